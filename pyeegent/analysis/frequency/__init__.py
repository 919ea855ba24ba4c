"""Power: in sliding windows, in wavelets, and of whole trials."""
