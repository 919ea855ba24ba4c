"""Floor 2: the containers' contract, channel labels, windows, the analysis base and history."""
