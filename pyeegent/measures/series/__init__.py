"""Measures of one series at a time."""
