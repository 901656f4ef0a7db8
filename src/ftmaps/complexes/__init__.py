"""GF(2), Paulis and graphs; chain complexes, their noise, and fault-tolerant maps between them."""
