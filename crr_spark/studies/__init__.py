"""Simulated populations of known size, Monte Carlo studies on them, and planning."""
