"""The sizes past which a run is refused. docs/performance.md gives the reasons."""

LISTS = 30
LISTS_FOR_ALL_PAIRS = 10
LISTS_FOR_NO_INTERACTION = 5
COVARIATES = 200
LEVELS = 50_000
GROUPS = 50_000
SEPARATE_GROUPS = 500
COPIES = 200
PEOPLE = 10**15
