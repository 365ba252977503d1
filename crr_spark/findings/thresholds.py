"""Where `ok` ends. docs/accuracy.md shows how often these flag simulated populations."""

FEW_OVERLAPS = 10  # Records on both lists.
SMALL_COUNT_BIAS = 0.5  # Standard errors, summed over groups that each have their own proportions.

# A level is sparse if the overall rate of overlap predicts EXPECTED_OVERLAP there, and it has no more
# than SPARSE_SHARE of that and fewer than SPARSE_OVERLAP. It matters if its records could hide a standard
# error's worth of people, at UNSEEN_PER_RECORD each, or are LEVEL_SHARE of all.
EXPECTED_OVERLAP = 10
SPARSE_SHARE = 0.1
SPARSE_OVERLAP = 5
UNSEEN_PER_RECORD = 5
LEVEL_SHARE = 0.01
FEWEST_RECORDS = 10

AT_FLOOR = 0.01  # Share of the records.
FLOOR_SWING = 1.0  # Standard errors between half the floor and twice the floor.
CARRIERS = 5.0  # The effective number of records that carry the variance.
REPEAT_SPREAD = 1.0  # The spread between repeats, in standard errors of one repeat.
MISFIT = 0.75  # Standard errors of the estimate.
MISFIT_EVIDENCE = 2.5  # Standard errors of the misfit itself.
SMALL_LEVELS = 1.0  # Standard errors.
EXTRAPOLATED = 1.0  # Standard errors.
METHOD_GAP = 1.0  # Standard errors from the doubly robust estimate.
DISAGREEMENT = 0.05  # p-value.
RUBIN_FREEDOM = 20  # Degrees of freedom, below which a normal interval is too short.
