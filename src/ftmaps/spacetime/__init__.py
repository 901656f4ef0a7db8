"""The spacetime complex of a circuit."""
