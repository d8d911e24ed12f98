"""Text files whose header or lines are peculiar to one instrument."""
