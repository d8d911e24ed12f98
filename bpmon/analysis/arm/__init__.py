"""The arm cuff's signal: its sweep, beats, rhythm and envelope."""
