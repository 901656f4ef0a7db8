"""Pictures of complexes, cluster states and circuits."""
