"""Running the chains until they agree, or until a fixed amount of work is done. Nothing depends on the clock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from crr_spark.inference.latent_class.allocation import Allocation
from crr_spark.inference.latent_class.convergence import Convergence
from crr_spark.inference.latent_class.gibbs import Chains

DRAWS = 4000  # That are kept, from all the chains together.
_LEAST_ITERATIONS = 1000
_GROWTH = 1.4  # Of the chains' length, from one look at them to the next.
_WARM_UP = 0.25  # The share of each chain that is dropped.
_MOST_STORED = 4000  # Draws of one chain. Past it they are thinned.
# Work is counted as `Allocation.cost` is. A step's fixed cost, a group's and a list's are worth so much.
_WORK = 2e8
_OF_A_STEP = 2000
_OF_A_GROUP = 80
_OF_A_LIST = 20
_MOST_FOR_GROUPS = 4  # The work grows with the root of the number of groups, up to this factor.
_FEW_LISTS = 6  # So few hardly pin the classes down, and the chains wander slowly. They get twice the work at least.


class Posterior(NamedTuple):
    unseen: np.ndarray  # [group, draw]. One draw's groups are from one state of one chain.
    convergence: Convergence  # Of the sum over the groups, and then of each.
    chains: int
    iterations: int


def sample_posterior(
    lists: int,
    patterns: Sequence[np.ndarray],
    counts: Sequence[np.ndarray],
    seed: int,
    most_unseen: float = np.inf,
    iterations: int | None = None,
) -> Posterior:
    """`patterns` and `counts` have an array for each group. `iterations` fixes the length of each chain."""
    groups = len(counts)
    people = Allocation(lists, patterns, counts)
    chains = 8 if people.cost < _OF_A_STEP else 4  # Where a step's fixed cost is most of it, more chains come cheap.
    work = _OF_A_STEP + chains * (people.cost + groups * (_OF_A_GROUP + _OF_A_LIST * lists))
    allowed = _WORK * np.clip(groups**0.5, 2 if lists <= _FEW_LISTS else 1, _MOST_FOR_GROUPS)
    most = iterations or max(int(allowed / work), _LEAST_ITERATIONS)

    state = Chains(people, chains, most_unseen, seed)
    stored: list[np.ndarray] = []
    thinning = 1
    look = iterations or _LEAST_ITERATIONS
    while True:
        unseen = state.step()
        if state.steps % thinning == 0:
            stored.append(unseen)
        if len(stored) == _MOST_STORED:
            stored = stored[1::2]
            thinning *= 2
        if state.steps < look:
            continue
        draws = np.stack(stored[int(_WARM_UP * len(stored)) :], axis=-1)  # [group, chain, draw]
        convergence = Convergence.of(np.concatenate([draws.sum(axis=0, keepdims=True), draws]))
        if convergence.reached.all() or state.steps >= most:
            in_a_row = draws.reshape(groups, -1)
            kept = np.arange(DRAWS) * in_a_row.shape[1] // DRAWS
            return Posterior(in_a_row[:, kept].astype(float), convergence, chains, state.steps)
        look = min(int(_GROWTH * look), most)
