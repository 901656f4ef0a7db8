"""Cluster states: patterns, compilation, foliation, crystals and fusion networks."""
