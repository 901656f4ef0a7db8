"""Detector error models and decoders."""
