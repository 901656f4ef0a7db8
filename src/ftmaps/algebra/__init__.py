"""Sparse linear algebra over GF(2), and Pauli operators as binary vectors."""
