"""Protocols, safety and alarms as state machines: samples in, outputs and events out. No I/O and no clock."""
