"""The formats that bpmon stores, and reads back whole."""
