"""Covariate encoding, and the learners of the nuisance probabilities."""
