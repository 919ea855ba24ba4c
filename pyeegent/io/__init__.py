"""Floor 3: file formats and MNE objects."""
