"""Errors, limits, files, progress and statistics, which every package shares."""
