"""Public recordings, found on this machine or downloaded, and checked."""

from pyeegent.datasets.fetching import fetch, manifest

__all__ = ["fetch", "manifest"]
