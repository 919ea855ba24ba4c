import matplotlib.pyplot as plt
import pytest


@pytest.fixture
def ax():
    """Axes that are not the current ones, so that a figure must be told of them."""
    axes = plt.subplots()[1]
    plt.figure()
    yield axes
    plt.close("all")
