"""Folds belong to people. A row's people are dealt to folds, and to halves, by draws from its key."""

from dataclasses import dataclass

import numpy as np

from crr_spark.engines.hashing import scramble

_ONE_BY_ONE = 200  # People in a row. Past it, one multinomial draw is cheaper than a draw for each.
_STEP = 0x9E3779B97F4A7C15
_PERSON = np.uint64(0xD1B54A32D192ED03)


@dataclass(frozen=True)
class Dealt:
    """Rows, or parts of rows, each with one fold and one half."""

    row: np.ndarray
    fold: np.ndarray
    half: np.ndarray
    people: np.ndarray


def deal(key: np.ndarray, count: np.ndarray, repeat: int, folds: int) -> Dealt:
    slots = 2 * folds
    state = key.view(np.uint64) + np.uint64(_STEP * (repeat + 1) % 2**64)
    row, people = np.arange(len(key)), count
    slot = _draw(state, slots)
    if (crowded := np.flatnonzero(count > 1)).size:
        spread = _spread(state[crowded], count[crowded], slots)
        part, crowded_slot = np.nonzero(spread)
        single = np.flatnonzero(count == 1)
        row, slot = np.append(single, crowded[part]), np.append(slot[single], crowded_slot)
        people = np.append(count[single], spread[part, crowded_slot])
    return Dealt(row, slot >> 1, slot & 1, people)


def _draw(state: np.ndarray, slots: int) -> np.ndarray:
    return ((scramble(state) >> np.uint64(32)) * np.uint64(slots) >> np.uint64(32)).view(np.int64)


def _spread(state: np.ndarray, count: np.ndarray, slots: int) -> np.ndarray:
    """People by row and slot."""
    spread = np.zeros((len(count), slots), np.int64)
    rows = np.flatnonzero(count <= _ONE_BY_ONE)
    for person in range(_ONE_BY_ONE):
        if not (rows := rows[count[rows] > person]).size:
            break
        spread[rows, _draw(state[rows] + np.array([person], np.uint64) * _PERSON, slots)] += 1
    for row in np.flatnonzero(count > _ONE_BY_ONE):
        # RandomState's draws, unlike Generator's, are the same in every version of numpy.
        random = np.random.RandomState(np.random.PCG64(int(state[row])))
        spread[row] = random.multinomial(count[row], np.full(slots, 1 / slots))
    return spread
