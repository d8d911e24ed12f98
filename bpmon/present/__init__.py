"""The one place that puts results and states into words and rows, for screen, console and report."""
