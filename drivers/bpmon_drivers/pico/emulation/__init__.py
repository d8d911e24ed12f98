"""The firmware itself under CPython, on a stand-in board in the simulated world."""
