"""Samples in, outputs and events out. No I/O and no clock."""
