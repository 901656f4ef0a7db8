"""Orders of gates that keep the distance, and memory experiments in gates."""
