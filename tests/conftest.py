from contextlib import ExitStack

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pytest
from threadpoolctl import threadpool_limits

from skcensor._numerics.thresholds import thresholds_times

matplotlib.use("Agg")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    # The tests already run one process a core.
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def no_open_figures():
    yield
    plt.close("all")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def scale_thresholds():
    """Scale the sizes from which shortcuts are taken for the rest of a test; by default, turn them off."""
    with ExitStack() as stack:
        yield lambda factor=np.inf: stack.enter_context(thresholds_times(factor))
