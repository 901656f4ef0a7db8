"""The deterministic parities of a circuit, in a light basis."""
