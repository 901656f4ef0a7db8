"""Bounds on the distance, with witnesses."""
