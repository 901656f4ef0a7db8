"""Stabilizer, subsystem and dynamical codes."""
