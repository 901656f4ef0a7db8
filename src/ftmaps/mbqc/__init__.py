"""Measurement patterns, cluster states, foliation and the compiler."""
