"""The kernels that engines run: assign folds, fit models, score records."""
