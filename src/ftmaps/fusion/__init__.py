"""Cluster states as networks of small states and fusions."""
