"""Models saved by a release must load, whole, in every later one.

Run this file to write `saved_models/format_N.pickle` after raising FORMAT_VERSION, and to add
to `saved_models/paths.txt`. Keep the older files.
"""

import inspect
import io
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from helpers import PUBLIC, estimators_with_data, fitted_values, state_estimators_with_data
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.utils import estimator_html_repr

import skcensor as sk
from skcensor._base.estimator import FORMAT_VERSION

FOLDER = Path(__file__).with_name("saved_models")
NOW_CHOSEN = {
    "closed",
    "completed_units",
    "estimates",
    "minimum",
    "other_columns",
    "ties",
    "weight_type",
    "zero_bound",
}


def behaviour(model, X):
    if isinstance(model, sk.Bootstrap):
        return np.append(model.confidence_interval(method="bca"), model.survival_band(X[:2], [4, 8]))
    return fitted_values(model, X)


def fit_everything():
    cases = estimators_with_data() + state_estimators_with_data()
    cases.append((sk.Bootstrap(sk.ParametricAFT(), 5, random_state=0), *cases[0][1:]))
    cases.append((sk.SplineCox(formula="C(x0 > 0) * x1 + cr(x0, df=3)"), *cases[0][1:]))
    return [(model.fit(X, y), X, y) for model, X, y in cases]


def arguments(model):
    """Print the model without the released values of arguments that are now chosen from the data."""
    defaults = {name: "auto" for name in model.get_params() if name.rpartition("__")[2] in NOW_CHOSEN}
    return repr(clone(model).set_params(**defaults))


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert module == "skcensor" or module.startswith(("numpy", "builtins")), f"{module}.{name}"
        return super().find_class(module, name)


def test_fitted_state_is_arrays_and_public_classes():
    fitted = fit_everything()
    assert len(PublicOnly(io.BytesIO(pickle.dumps(fitted))).load()) == len(fitted)


def facts_and_table(model):
    """A saved model keeps the words in which it gave the reason for its covariate model."""
    text = re.sub(r"(?<=was chosen because).*?(?=\n[A-Z])", "", str(model.summary()), flags=re.DOTALL)
    return text.split("\n\n")[:2]


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_released_formats_load_predict_print_clone_and_refit(version):
    saved = pickle.loads((FOLDER / f"format_{version}.pickle").read_bytes())
    current = {arguments(model): (model, y) for model, _, y in fit_everything()}
    for model, X, expected, summary in saved:
        fresh, y = current[arguments(model)]
        assert {name for name in vars(fresh) if not name.startswith("_")} <= set(vars(model))
        assert_allclose(behaviour(model, X), expected, rtol=1e-6, atol=1e-9)
        if summary is not None:
            assert_allclose(model.summary().columns["std_error"], summary)
            assert facts_and_table(model) == facts_and_table(fresh)
        assert "<div" in estimator_html_repr(model)
        refitted = clone(model).fit(X, y)
        if isinstance(model, sk.BivariateTurnbull):
            # Its masses are not unique, and which of them a fit ends on depends on the processor's rounding.
            assert refitted.log_likelihood_ == pytest.approx(model.log_likelihood_, abs=1e-7)
            again = behaviour(refitted, X)
        elif isinstance(model, sk.RegularizationPathCV):
            # A number of folds now gives shuffled ones.
            assert_allclose(behaviour(refitted, X), again := behaviour(fresh, X), rtol=1e-6, atol=1e-9)
        else:
            assert_allclose(behaviour(refitted, X), again := expected, rtol=1e-6, atol=1e-9)

        parameters = model.get_params(deep=False)
        model.set_params(**dict.fromkeys(set(parameters) - {"n_jobs", "verbose"}, "junk"))
        assert_allclose(behaviour(model, X), expected, rtol=1e-6, atol=1e-9)
        assert_allclose(behaviour(model.set_params(**parameters).fit(X, y), X), again, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_pickle_under_public_paths_and_show_their_source(name):
    value = PUBLIC[name]
    assert b"._" not in pickle.dumps(value)
    assert all(pickle.loads(pickle.dumps(value, protocol)) is value for protocol in (2, 4, 5))
    assert f"{'class' if inspect.isclass(value) else 'def'} {name}" in inspect.getsource(value)


def test_every_path_that_a_release_pickled_still_loads():
    for path in (FOLDER / "paths.txt").read_text().split():
        module, _, name = path.rpartition(".")
        assert pickle.loads(f"c{module}\n{name}\n.".encode()) is PUBLIC[name]


def test_a_newer_format_is_refused():
    state = {**sk.ParametricAFT().__getstate__(), "_skcensor_format": FORMAT_VERSION + 1}
    with pytest.raises(ValueError, match="Upgrade skcensor"):
        sk.ParametricAFT().__setstate__(state)


if __name__ == "__main__":
    records = []
    for model, X, _ in fit_everything():
        errors = model.summary().columns["std_error"] if hasattr(model, "covariance_") else None
        records.append((model, X, behaviour(pickle.loads(pickle.dumps(model)), X), errors))
    FOLDER.mkdir(exist_ok=True)
    with open(FOLDER / f"format_{FORMAT_VERSION}.pickle", "xb") as file:
        pickle.dump(records, file, protocol=4)
    # Protocols below 4 record a class's own module.
    paths = {f"{value.__module__}.{name}" for name, value in PUBLIC.items()}
    (FOLDER / "paths.txt").write_text(
        "\n".join(sorted(paths.union((FOLDER / "paths.txt").read_text().split()))) + "\n"
    )
