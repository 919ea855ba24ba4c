"""Tables of behaviour, events and subjects."""
