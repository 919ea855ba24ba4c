"""Time-resolved multiscale entropy, and its control."""
