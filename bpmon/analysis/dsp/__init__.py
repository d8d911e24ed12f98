"""Signal processing that knows nothing of cuffs."""
