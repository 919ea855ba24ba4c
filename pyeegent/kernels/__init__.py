"""Floor 0: counting and filtering on plain arrays, behind one interface for all back ends."""
