"""Proved bounds on the distance, with witnesses."""
