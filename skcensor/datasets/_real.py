"""Published interval-censored data sets that ship with the package."""

import inspect
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.lib.recfunctions import unstructured_to_structured
from sklearn.utils import Bunch

from .._optional import require

_LEVELS = {"cell_type": ["squamous", "small", "adeno", "large"]}

_USAGE = """

Parameters
----------
return_X_y : bool, default=False
    Return ``(X, y)`` instead of a Bunch.
as_frame : bool, default=False
    Give ``X`` and ``y`` as pandas DataFrames.

Returns
-------
Bunch or tuple
    ``data``, ``target`` (``[lower, upper]`` rows), ``feature_names``, ``target_names``, ``frame``
    (None unless ``as_frame``) and ``DESCR``.
"""


def _load(name: str, return_X_y: bool, as_frame: bool) -> Any:
    folder = files("skcensor.datasets") / "data"
    header, *lines = (folder / f"{name}.csv").read_text(encoding="utf-8").splitlines()
    columns, table = header.split(","), np.loadtxt(lines, delimiter=",")
    split = columns.index("lower")
    y: Any
    X, y, frame = table[:, :split].copy(), table[:, split:].copy(), None
    if as_frame:
        frame = require("pandas", "as_frame=True").DataFrame(table, columns=columns)
        for column in _LEVELS.keys() & set(columns):
            frame[column] = frame[column].astype("category").cat.rename_categories(_LEVELS[column])
        X, y = frame[columns[:split]].copy(), frame[columns[split:]].copy()
    elif y.shape[1] > 2:
        y = unstructured_to_structured(y, names=columns[split:])
    if return_X_y:
        return X, y
    description = (folder / f"{name}.txt").read_text(encoding="utf-8")
    return Bunch(
        data=X,
        target=y,
        feature_names=columns[:split],
        target_names=columns[split:],
        frame=frame,
        DESCR=description,
    )


def load_diabetes_nephropathy(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load years from the onset of diabetes to nephropathy in 731 patients, most of them exact.

    The covariate is ``male``. From Borch-Johnsen, Andersen and Deckert (1985).

    Examples
    --------
    >>> from skcensor.datasets import load_diabetes_nephropathy
    >>> data = load_diabetes_nephropathy()
    >>> print(data.data.shape, data.target.shape)
    (731, 1) (731, 2)
    """
    return _load("diabetes_nephropathy", return_X_y, as_frame)


def load_mice(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load days to lung tumour in 144 mice, each examined once, at death.

    The covariate is ``germ_free``. From Hoel and Walburg (1972).

    Examples
    --------
    >>> from skcensor.datasets import load_mice
    >>> data = load_mice()
    >>> print(data.data.shape, data.target.shape)
    (144, 1) (144, 2)
    """
    return _load("mice", return_X_y, as_frame)


def load_breast_cosmesis(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load months to cosmetic deterioration in 95 women treated for breast cancer.

    The covariate is ``chemotherapy``. From Finkelstein and Wolfe (1985), in the version of Klein and
    Moeschberger (1997), which differs in a few rows from the 94 that most papers analyse.

    Examples
    --------
    >>> from skcensor.datasets import load_breast_cosmesis
    >>> data = load_breast_cosmesis()
    >>> print(data.data.shape, data.target.shape)
    (95, 1) (95, 2)
    """
    return _load("breast_cosmesis", return_X_y, as_frame)


def load_channing_house(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load ages at death, in months, of 458 residents of a retirement centre, who entered it at 61 or later.

    The covariate is ``male``. The target has each resident's entry, as from ``intervals.truncated``.
    From Hyde (1980).

    Examples
    --------
    >>> from skcensor.datasets import load_channing_house
    >>> data = load_channing_house()
    >>> print(data.data.shape, data.target.shape)
    (458, 1) (458,)
    """
    return _load("channing_house", return_X_y, as_frame)


def load_lung_cancer(*, return_X_y: bool = False, as_frame: bool = False) -> Any:
    """Load days to death of 137 men in the Veterans' Administration lung cancer trial.

    The covariates are ``test_arm``, ``cell_type``, ``karnofsky`` and ``age``. The cell type is categorical in
    a frame, and otherwise numbered from 0. From Kalbfleisch and Prentice (1980).

    Examples
    --------
    >>> from skcensor.datasets import load_lung_cancer
    >>> data = load_lung_cancer()
    >>> print(data.data.shape, data.target.shape)
    (137, 4) (137, 2)
    """
    return _load("lung_cancer", return_X_y, as_frame)


for _loader in (
    load_diabetes_nephropathy,
    load_mice,
    load_breast_cosmesis,
    load_channing_house,
    load_lung_cancer,
):
    _loader.__doc__ = inspect.cleandoc(_loader.__doc__ or "").replace("\n\nExamples", f"{_USAGE}\nExamples")
