import os
from pathlib import Path

import pytest

from pyeegent.kernels.gpu.cupy_backend import find_device

# Tests run in a scratch folder, so a relative path must be resolved now.
_RECORDINGS = Path(os.environ["PYEEGENT_DATA"]).resolve() if "PYEEGENT_DATA" in os.environ else None


@pytest.fixture(scope="session")
def recordings():
    if _RECORDINGS is None:
        pytest.skip("set PYEEGENT_DATA to the folder of real recordings")
    return _RECORDINGS


@pytest.fixture(params=["numba", "numpy", *["cupy"] * (find_device() is not None)])
def backend(request):
    return request.param
