"""One procedure for each mode, and for each bench test."""
