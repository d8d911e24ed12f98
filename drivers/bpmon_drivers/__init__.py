"""Rig drivers for bpmon. The names in `rig` are public; everything else is private."""
