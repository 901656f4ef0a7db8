"""Observables apart from detectors, and the annotation of circuits."""
