"""Reading what each column means, with every fault found on the way in one error."""

from dataclasses import dataclass, field, replace

import pyarrow as pa

from crr_spark.assumptions import lists_used
from crr_spark.capture import PLACE, SUPPLIED, Variable
from crr_spark.engines.table import Checksum, Constant, Expression, Lookup, Number, Product, Table, extend
from crr_spark.errors import Faults, InputError
from crr_spark.inputs.columns.band_checks import checked_bands
from crr_spark.inputs.columns.carried_values import with_carried_values
from crr_spark.inputs.columns.conversion import Typed, give_types
from crr_spark.inputs.columns.counts import read_counts
from crr_spark.inputs.columns.covariates import Variables, read_variables
from crr_spark.inputs.columns.ids import check_ids
from crr_spark.inputs.columns.missing import with_missing_blanked
from crr_spark.inputs.columns.numbers_and_dates import Hints
from crr_spark.inputs.columns.probabilities import check_probabilities
from crr_spark.inputs.columns.rankings import Ranking
from crr_spark.inputs.columns.roles import Roles, assign_roles
from crr_spark.inputs.columns.sample_values import check_sample_values
from crr_spark.inputs.columns.tally import Tally, listed
from crr_spark.inputs.covering import ABSENT, OUTSIDE, Places, read_places, with_outside
from crr_spark.inputs.filtering import rows_kept
from crr_spark.inputs.shapes.shape import Lists, Shape
from crr_spark.inputs.source import Source
from crr_spark.settings import Settings, limits

ONE_SOURCE = "one_source"  # Under --entity with no --source, the column that stands in for it.
_ONE_SOURCE = {ONE_SOURCE: Constant("the table")}


@dataclass(frozen=True)
class Reading:
    rows: Table  # The input, with `pattern`, `count`, `copy`, the variables, and any `id` and `source`.
    cells: Table  # The tally of its discrete columns, with `pattern` and the number of `rows` and `people`.
    lists: Lists
    chosen: list[tuple[int, ...]]  # The lists of each analysis.
    variables: Variables
    numbers: list[str]  # The columns of `rows` that hold numbers: covariates and supplied probabilities.
    roles: Roles
    source: Source  # As reshaped. Its columns are in `rows` too.
    hints: Hints
    cells_are_few: bool  # Whether they are on the driver. If not, `cells` has every row.
    places: Places | None = None  # If --covers excludes anyone. ABSENT and PLACE are then among the codes.
    rankings: dict[Variable, Ranking] = field(default_factory=dict)  # From the rules of --merge.


def read_columns(source: Source, shape: Shape, settings: Settings) -> Reading:
    """Raises one InputError for all the faults that it finds."""
    hints = Hints(settings.decimal, settings.date_order, source.semicolons)
    with rows_kept(source, settings, hints) as kept:
        placed = with_outside(checked_bands(kept, settings), shape, settings, hints)
        reshaped = shape.reshape(placed)
        return _read(with_missing_blanked(reshaped, settings, hints), shape, settings, hints)


def _read(source: Source, shape: Shape, settings: Settings, hints: Hints) -> Reading:
    faults = Faults()
    roles = assign_roles(source, shape, settings, faults)
    typed = give_types(source, roles, settings, hints, faults)
    tally = _tally(typed, roles, source, settings, faults)

    lists = Lists(settings.lists, Constant(0))  # If they cannot be read, the other columns can still be checked.
    with faults.gather():
        limits.check_list_count(len(settings.lists))
        if any(roles.lists):
            lists = shape.read_lists(tally, roles.lists, faults)
    if roles.row_per_record and not lists.source:  # Rows that name their own lists all come from one source.
        tally = replace(tally, table=extend(tally.table, _ONE_SOURCE), cells=extend(tally.cells, _ONE_SOURCE))
        lists = replace(lists, source=Lookup(ONE_SOURCE, pa.array([_ONE_SOURCE[ONE_SOURCE].value]), [0]))
    chosen: list[tuple[int, ...]] = []
    with faults.gather():
        chosen = lists_used(lists.names, settings) if lists.names else []
    count = read_counts(tally, roles.count, lists.pattern, hints, faults) if roles.count else Constant(1)
    columns = {"pattern": lists.pattern, "count": count}
    cells = extend(extend(tally.cells, columns), {"people": Product("count", "rows")})
    variables = read_variables(tally, listed(cells), typed, roles, source, settings, hints, faults)
    supplied = _supplied(typed, roles, faults)
    columns |= variables.codes | variables.numbers | supplied | ({"source": lists.source} if lists.source else {})
    rows = extend(tally.table, columns | {variable.column: values for variable, values in variables.further.items()})

    if roles.id and not (roles.row_per_record and typed.has_plain_ids):
        with faults.gather():
            copy = variables.codes["copy"] if roles.replicate else None
            names = {column: source.names[column] for column in roles.id}
            check_ids(tally.table, names, copy, unique=not roles.row_per_record)
    if supplied:
        with faults.gather():
            check_probabilities(listed(rows), settings.probabilities)
    faults.check()
    if places := read_places(rows, cells, lists.names, source, shape):
        rows = extend(rows, {ABSENT: places.absent})
        variables = replace(variables, codes=variables.codes | {ABSENT: places.absent, PLACE: PLACE})
    rows, carried = with_carried_values(rows, typed, roles, source, settings, hints)
    variables = replace(variables, carried=carried)
    if settings.weights:
        check_sample_values(rows, chosen[0][1], lists.names[chosen[0][1]], settings)
    numbers = [*variables.numbers, *supplied]
    return Reading(rows, cells, lists, chosen, variables, numbers, roles, source, hints, tally.is_small, places)


def _supplied(typed: Typed, roles: Roles, faults: Faults) -> dict[str, Expression]:
    numbers = [Number(typed.numbers[column].column) for column in roles.probabilities if column in typed.numbers]
    if len(numbers) == len(SUPPLIED):
        return dict(zip(SUPPLIED, numbers, strict=True))
    if roles.probabilities and not faults:
        faults.append("The columns of --probabilities do not all hold numbers. Name those with q1, q2 and q12.")
    return {}


def _tally(typed: Typed, roles: Roles, source: Source, settings: Settings, faults: Faults) -> Tally:
    named = [*(column for merged in roles.lists for column in merged), roles.count, roles.replicate]
    named += [column for column in roles.covariates + roles.by + roles.further if column not in typed.numbers]
    discrete = list(dict.fromkeys(filter(None, named)))
    if not discrete:
        faults.check()
    if settings.covers:
        discrete += [OUTSIDE, PLACE]
    if source.row_watch is None:
        tally = Tally.of(typed.table, discrete, source.names)
    else:
        checksum = Checksum([*discrete, *typed.numbers, *roles.id, *roles.check_key, *roles.carried.values()])
        tally = Tally.of(typed.table, discrete, source.names, checksum=checksum)
        # With categories alone, this pass is the only one, and the rest of the run works on its cells.
        rereads = roles.id or typed.numbers or roles.carried or settings.records or settings.uses_mllib
        if rereads or tally.cells.engine == "spark":
            source.row_watch.remember(source.table, checksum, tally.cells)
    if not len(tally.cells.collect(1)):
        raise InputError(*faults, "The table is empty: it has a header and no rows. Check the input and its feed.")
    return tally
