"""What pressurises a cuff: a measurement or a bench test, from its preparation to its saved outcome."""
