"""The command line: `main`, the commands, and what they share."""
