"""Measures between channels, and of the networks that they form."""
