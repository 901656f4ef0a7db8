"""Fits, tables, plots and the page, from Sinter's statistics."""
