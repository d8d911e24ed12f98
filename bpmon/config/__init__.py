"""The settings: their schema, how they are loaded, and where bpmon keeps things."""
