"""Cluster-based permutation tests."""
