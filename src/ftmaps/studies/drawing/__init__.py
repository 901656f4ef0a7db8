"""Pictures of complexes, circuits, cluster states and fusion networks."""
