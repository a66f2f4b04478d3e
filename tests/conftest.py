import json
from contextlib import ExitStack
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from skcensor._numerics.thresholds import thresholds_times

matplotlib.use("Agg")

REFERENCE = Path(__file__).resolve().parents[2] / "shared" / "reference"


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    # The tests already run one process a core.
    with threadpool_limits(1):
        yield


class Reference:
    """Real data sets with the answers of other implementations."""

    def __init__(self):
        self.values = self.values_of(".")

    def values_of(self, folder):
        return json.loads((REFERENCE / folder / "values.json").read_text())

    def table(self, name):
        return pd.read_csv(REFERENCE / f"{name}.csv")

    def X_y(self, name):
        table = self.table(name).to_numpy(float)
        return table[:, 2:], table[:, :2]


@pytest.fixture(scope="session")
def reference():
    if not REFERENCE.is_dir():
        pytest.skip("the reference data, which are not distributed with the project, are absent")
    return Reference()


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
