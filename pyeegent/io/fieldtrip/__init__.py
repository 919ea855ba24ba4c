"""FieldTrip's structures, in and out."""
