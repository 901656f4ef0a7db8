"""Questions about a user's file: its size, distance, detectors and equivalence to another."""
