"""A printing board, its cable and the hand that pumps, in the simulated world."""
