"""Configs, sampling, fits, and every picture and page."""
