"""The engine of multiscale entropy over discontinuous segments."""
