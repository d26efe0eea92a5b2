import numpy as np
import pytest
import skimage.data


@pytest.fixture(scope="session")
def photo():
    """A public-domain photograph with texture nearly everywhere."""
    return skimage.data.chelsea()


@pytest.fixture
def rng():
    return np.random.default_rng(0)
