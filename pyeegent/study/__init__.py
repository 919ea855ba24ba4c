"""Floor 5: a chain of steps over many recordings."""
