"""The answers of other software, mostly R, and the data that they belong to.

`reference/` holds the answers and the simulated data. Real data come from the package where it bundles them.
The others may not be distributed, so their tests skip unless the files lie in `UNDISTRIBUTED`.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skcensor

FOLDER = Path(__file__).with_name("reference")
BUNDLED = Path(skcensor.__file__).parent / "datasets" / "data"
UNDISTRIBUTED = Path(__file__).resolve().parents[2] / "shared" / "reference"


@cache
def answers(kind):
    return json.loads((FOLDER / f"{kind}_fits.json").read_text())


def _cosmesis():
    """Most papers analyse 94 rows, which differ from the bundled 95 in three."""
    table = pd.read_csv(BUNDLED / "breast_cosmesis.csv").rename(columns={"chemotherapy": "chemo"})
    table.loc[(table.lower == 18) & (table.upper == 26), "lower"] = 19
    table.loc[(table.lower == 48) & (table.upper == 48), "upper"] = np.inf
    return table[table.lower < table.upper]


def _veteran(untied=False):
    table = pd.read_csv(BUNDLED / "lung_cancer.csv")
    shift = untied * np.arange(1, len(table) + 1) / 1000
    return table.assign(karno=table.karnofsky / 10, lower=table.lower + shift, upper=table.upper + shift)


_BUNDLED = {
    "cosmesis": _cosmesis,
    "diabetes": lambda: pd.read_csv(BUNDLED / "diabetes_nephropathy.csv"),
    "channing": lambda: pd.read_csv(BUNDLED / "channing_house.csv"),
    "mice": lambda: pd.read_csv(BUNDLED / "mice.csv"),
    "veteran": _veteran,
    "veteran_untied": lambda: _veteran(untied=True),
}


def read_table(name):
    name = name.removesuffix(".csv")
    if name in _BUNDLED:
        return _BUNDLED[name]()
    for folder in (FOLDER, UNDISTRIBUTED, UNDISTRIBUTED / "cohort", UNDISTRIBUTED / "marginal"):
        if (path := folder / f"{name}.csv").is_file():
            return pd.read_csv(path)
    pytest.skip(f"the real data set {name} is not distributed with the project")


def read_X_y(name):
    table = read_table(name)
    return table.drop(columns=["lower", "upper"]).to_numpy(float), table[["lower", "upper"]].to_numpy(float)
