"""Detector error models, decoders and distances."""
