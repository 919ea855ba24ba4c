import os
from pathlib import Path

import pytest

from pyeegent.kernels.gpu.machine import NoDeviceError, find_machine

# Tests run in a scratch folder, so a relative path must be resolved now.
_RECORDINGS = Path(os.environ["PYEEGENT_DATA"]).resolve() if "PYEEGENT_DATA" in os.environ else None


@pytest.fixture(scope="session")
def recordings():
    if _RECORDINGS is None:
        pytest.skip("set PYEEGENT_DATA to the folder of real recordings")
    return _RECORDINGS


def _devices():
    try:
        find_machine()
    except NoDeviceError:
        return []
    return ["cupy"]


@pytest.fixture(params=["numba", "numpy", *_devices()])
def backend(request):
    return request.param
