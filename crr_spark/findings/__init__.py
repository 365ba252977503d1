"""From the sums of a run to the estimates, warnings and further figures of its JSON."""
