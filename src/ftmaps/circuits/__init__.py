"""From a Stim circuit to its spacetime complex and its detectors."""
