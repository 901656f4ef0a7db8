"""Chain complexes, their noise, and fault-tolerant maps between them."""
