"""The supervisor, and the checks that end a run with a fault."""
