"""Configs, variants and sampling."""
