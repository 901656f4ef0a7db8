"""Pair the faults of two models, and give the verdict."""
