"""Searches for the lightest logical errors of a matrix of faults, and the bounds that they prove."""
