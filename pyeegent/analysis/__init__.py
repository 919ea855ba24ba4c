"""Floor 4: analyses that turn a recording into a result."""
