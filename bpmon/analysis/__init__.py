"""Arrays in, numbers out, and no I/O. `pipeline` is the way in."""
