"""The driver for any board that prints pressures as lines of text, with the cuff pumped by hand."""
