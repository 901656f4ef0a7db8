"""What is wrong with a circuit's own detectors and observables."""
