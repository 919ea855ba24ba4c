import pytest


@pytest.fixture(scope="session")
def samples(recordings):
    if not (folder := recordings.parent / "samples").is_dir():
        pytest.skip("the folder samples is not beside PYEEGENT_DATA")
    return folder
