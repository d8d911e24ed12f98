"""Arrays in, numbers out: one module per method, and no I/O."""
