"""Engines move data and hold no statistics."""
