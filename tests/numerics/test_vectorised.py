"""The hot loops compile to vector instructions."""

import re

import pytest
from llvmlite import binding as llvm

import skcensor as sk
from skcensor._numerics import compilation
from skcensor.datasets import make_censored_covariate_data, make_visit_data

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(
        llvm.llvm_version_info < (15,), reason="older LLVM gives up on loops over many arrays"
    ),
]

LAWS = ["_normal_point", "_logistic_point", "_gumbel_point"]
HOT = [
    *(loop + law for loop in ("fill_terms", "fill_survival") for law in LAWS),
    *("fill_ends_gumbel_point", "fill_monotone_basis", "add_derivatives", "_add_weighted_products"),
    *("fill_components", "fill_shift_derivatives", "mix_survival"),
    *("_exponentiate", "add_component_integrals", "add_posterior_moments", "fill_cell_averages"),
    *("fill_part_logs", "add_cell_moments"),
    *("fill_terms_fails_within", "fill_terms_odds_of_event", "carry_through_warp"),
]


@pytest.fixture(scope="module")
def compiled():
    """Each loop that some ordinary fits call, with the arguments of its first call."""
    calls, call = {}, compilation._Loop.__call__

    def record(loop, *arguments):
        calls.setdefault(loop.__name__, (loop, arguments))
        return call(loop, *arguments)

    X, y = make_visit_data(600, random_state=0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(compilation._Loop, "__call__", record)
        for model in [
            *(sk.SplineProbit(2), sk.SplineProportionalOdds(2), sk.BernsteinAFT(3)),
            *(sk.StepCox(), sk.StepProportionalOdds(), sk.IntervalGradientBoosting(random_state=0)),
        ]:
            model.fit(X, y).predict_survival_function(X, [1.0])
        for name in ["smooth", "npmle"]:
            model = sk.CensoredCovariateRegressor("gamma", covariate_model=name)
            model.fit(*make_censored_covariate_data(random_state=0))
    return calls


@pytest.mark.parametrize("name", HOT)
def test_a_hot_loop_multiplies_vectors_and_calls_no_library(compiled, name):
    loop, arguments = compiled[name]
    # Code that comes from the disk cannot be inspected.
    loop._in_memory(*arguments)
    (code,) = loop._in_memory.inspect_llvm().values()
    assert re.search(r"fmul [a-z ]*<(vscale x )?\d+ x double>", code)
    assert not re.search(r"call [a-z ]*double @(llvm\.)?(exp|log|erf)", code)
    if name == "add_posterior_moments":
        assert len(re.findall(r"store <(?:vscale x )?\d+ x double>", code)) >= 15
