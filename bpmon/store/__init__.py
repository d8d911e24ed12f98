"""Measurement folders and the results log."""
