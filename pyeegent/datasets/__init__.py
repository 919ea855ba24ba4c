"""Public recordings, found on this machine or downloaded, and checked."""

from typing import TYPE_CHECKING

from pyeegent import _lazy

if TYPE_CHECKING:
    from pyeegent.datasets.fetching import fetch, manifest

__all__ = ["fetch", "manifest"]

_lazy.attach(__name__)
