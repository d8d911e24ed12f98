"""Rig drivers for bpmon. Private: nothing here is a stable interface."""
