"""The documentation runs, the layers hold, and the package works wherever it is installed."""

import doctest
import importlib
import inspect
import os
import pydoc
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from helpers import PUBLIC

import skcensor as sk

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_names_are_documented_and_their_examples_hold(name):
    value = PUBLIC[name]
    assert re.search(rf"^\s+{name}$", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert not re.search(r"^\s*\{\w+\}$", value.__doc__, re.MULTILINE), "A placeholder was not filled."
    example = doctest.DocTestParser().get_doctest(value.__doc__, {}, name, None, None)
    assert any(line.want for line in example.examples), "The docstring shows no example with a result."
    assert doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example).failed == 0
    if inspect.isclass(value):
        assert getattr(sk, name) is value
        if hasattr(value, "get_params"):
            assert all(
                re.search(rf"\b{argument}\b", value.__doc__)
                for argument in inspect.signature(value).parameters
            )


@pytest.mark.parametrize("name", PUBLIC)
def test_help_shows_the_names_of_types_and_not_their_definitions(name):
    """The module that defines the function needs `from __future__ import annotations`."""
    assert "numpy._typing" not in pydoc.render_doc(PUBLIC[name])


@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[pytest.mark.slow] * (page.parent.name == "tutorials"))
        for page in PAGES
        if "```python" in page.read_text()
    ],
)
def test_code_in_the_manual_runs(page, scratch):
    for table in page.parent.glob("*.csv"):
        shutil.copy(table, ".")
    namespace = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE):
        exec(block, namespace)
    assert len(namespace) > 1


def test_the_benchmark_of_growth_has_every_estimator_function_and_plot(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tests" / "benchmarks")
    measured = {name.partition(",")[0] for name, _, _ in importlib.import_module("growth").JOBS}
    takes_rows = {
        name
        for name, value in PUBLIC.items()
        if hasattr(value, "fit")
        or name.endswith("Display")
        or not (inspect.isclass(value) or name.startswith("load_"))
    }
    assert measured == takes_rows


def test_the_bibliography_holds_what_the_manual_cites_and_no_more():
    bibliography = ROOT / "docs" / "references.md"
    entries = re.findall(r"^\S.* \d{4}$", bibliography.read_text(encoding="utf-8"), re.MULTILINE)
    texts = [page.read_text(encoding="utf-8") for page in PAGES if page != bibliography]
    texts += [value.__doc__ for value in PUBLIC.values()]
    pattern = r"\b((?:Mc)?[A-Z][a-z]+(?: et al\.)?)(?:'s)? \(?((?:19|20)\d\d)[),;]"
    cited = {" ".join(match) for text in texts for match in re.findall(pattern, " ".join(text.split()))}
    assert cited == {re.search(r"\w+( et al\.)? \d{4}$", entry)[0] for entry in entries}


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_examples_run(example, scratch, capsys):
    runpy.run_path(str(example), run_name="__main__")
    assert plt.get_fignums()
    assert not re.search(r"\bnan\b", capsys.readouterr().out)


def test_the_paper_runner_reports(tmp_path):
    command = [
        sys.executable,
        ROOT / "tests/papers/run.py",
        "cui",
        "--quick",
        "--jobs=1",
        f"--output={tmp_path}",
    ]
    subprocess.run(command, check=True, capture_output=True)
    assert "120 replicates" in (tmp_path / "cui.md").read_text(encoding="utf-8")


def test_it_works_with_nowhere_to_cache_and_no_extras(tmp_path):
    # Root may write anywhere, so block every cache folder with a file instead.
    shutil.copytree(ROOT / "skcensor", tmp_path / "skcensor", ignore=shutil.ignore_patterns("__pycache__"))
    for module in (tmp_path / "skcensor").rglob("__init__.py"):
        module.with_name("__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {
        key: value for key, value in os.environ.items() if key not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    }
    code = (
        "import sys; sys.modules.update(matplotlib=None); import skcensor as sk;"
        "print(sk.__file__, sk.TurnbullEstimator().fit([[0, 2], [1, 3], [4, 5]]).masses_.round(2));"
        "sk.IntervalDisplay.from_intervals([[0, 1]])"
    )
    environment["HOME"] = str(tmp_path / "home")
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert result.stdout.strip() == f"{tmp_path / 'skcensor' / '__init__.py'} [0.67 0.33]"
    assert "pip install matplotlib" in result.stderr
