"""A U3 and its amplifiers in software, between the real driver and the simulator."""
