"""The sidecars of the Brain Imaging Data Structure."""
