"""The pulses of a sensor below the arm cuff."""
