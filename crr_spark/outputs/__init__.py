"""What a result turns into: text, tables, plots, files, MLflow runs and history."""
