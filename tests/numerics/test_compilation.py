"""The compiled cache may save time, and do nothing else."""

import ast
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

import skcensor

PACKAGE = Path(skcensor.__file__).parent

# A loop whose helper lies in another file, compiled by the package's own modules.
HELPER = "from small.compilation import scalar\n@scalar\ndef factor():\n    return 2.0\n"
PROGRAM = """
from numba.core import event
from small.compilation import loop
from helper import factor
@loop
def scale(x):
    return factor() * x
with event.install_recorder("numba:compile") as recorder:
    print(scale(3.0), bool(recorder.buffer))
"""


def run(folder, code):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def project(tmp_path):
    (tmp_path / "small").mkdir()
    for name in ("cache.py", "compilation.py"):
        shutil.copy(PACKAGE / "_numerics" / name, tmp_path / "small")
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "program.py").write_text(PROGRAM)
    return tmp_path


def test_the_cache_is_used_until_a_helper_in_another_file_changes(project):
    assert [run(project, "import program") for _ in range(2)] == ["6.0 True", "6.0 False"]
    (project / "helper.py").write_text(HELPER.replace("2.0", "5.0"))
    assert run(project, "import program") == "15.0 True"
    assert len(list(project.rglob("*.nbc"))) == 1


def overwrite_machine_code(content):
    # Still a valid pickle, so only a checksum can tell.
    start = content.index(b"\x7fELF") + 64 if b"\x7fELF" in content else 200
    return content[:start] + bytes(200) + content[start + 200 :]


@pytest.mark.parametrize(
    ("pattern", "damage"),
    [
        ("*.nbi", lambda content: b""),
        ("*.nbc", lambda content: content[:99]),
        ("*.nbc", overwrite_machine_code),
    ],
)
@pytest.mark.slow
def test_a_damaged_cache_is_rebuilt(project, pattern, damage):
    run(project, "import program")
    (path,) = project.rglob(pattern)
    path.write_bytes(damage(path.read_bytes()))
    assert [run(project, "import program") for _ in range(2)] == ["6.0 True", "6.0 False"]


@pytest.mark.parametrize("size", [0, 4096])
@pytest.mark.slow
def test_a_full_disk_only_costs_time(project, size):
    pytest.importorskip("resource")
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({size}, {size}));"
    assert [run(project, start + "import program") for start in (limit, "")] == ["6.0 True"] * 2


def test_compiled_code_reads_constants_only_from_compiled_files():
    def compiled_functions(path):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
        return tree, [
            f
            for f in functions
            if any(
                re.match("(summing_)?(loop|scalar)|inline_kernel", ast.unparse(d)) for d in f.decorator_list
            )
        ]

    checked = 0
    for path in PACKAGE.rglob("*.py"):
        tree, functions = compiled_functions(path)
        names = {
            node.id
            for f in functions
            for line in f.body
            for node in ast.walk(line)
            if isinstance(node, ast.Name)
        }
        for node in tree.body:
            if (
                isinstance(node, ast.ImportFrom)
                and node.level
                and names & {alias.name for alias in node.names}
            ):
                source = path.parents[node.level - 1].joinpath(*node.module.split(".")).with_suffix(".py")
                assert compiled_functions(source)[1], (path, source)
                checked += 1
    assert checked


@pytest.mark.slow
def test_an_upgrade_that_adds_an_error_law_in_one_file(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "skcensor", ignore=shutil.ignore_patterns("__pycache__"))
    fit = "import skcensor as sk; X, y = sk.datasets.make_aft_data(exact_fraction=0.3, random_state=0);"
    before = run(tmp_path, fit + "print(sk.ParametricAFT().fit(X, y).coef_[0])")

    # The mirror image of the Gumbel law takes its code, so stale machine code would confuse the two.
    path = tmp_path / "skcensor/_numerics/laws/definitions.py"
    source = path.read_text(encoding="utf-8")
    for old, new in [
        ("_GUMBEL, _LOG_UNIFORM = range(4)", "_MIRROR, _LOG_UNIFORM, _GUMBEL = range(5)"),
        (
            'P(X > x) and its two derivatives."""\n',
            """{old}    if law == _MIRROR:
        value, first, second = _other_tail(-math.exp(-x), math.exp(-x), -math.exp(-x))
        return value, first, second\n""",
        ),
        (
            'P(X <= x) and its two derivatives."""\n',
            "{old}    if law == _MIRROR:\n        return -math.exp(-x), math.exp(-x), -math.exp(-x)\n",
        ),
        (
            'its three derivatives."""\n',
            """{old}    if law == _MIRROR:
        return -x - math.exp(-x), math.exp(-x) - 1.0, -math.exp(-x), math.exp(-x)\n""",
        ),
        (
            "class LawDefinition(",
            """@inline_kernel
def _mirror_point(x):
    below, above, density, slope, bend = _gumbel_point(-x)
    return above, below, density, -slope, bend\n{old}""",
        ),
        (
            "DISTRIBUTIONS = {\n",
            """{old}"frechet": NamedDistribution(LawDefinition(_MIRROR, _mirror_point,
            lambda p: -np.log(-p), lambda p: -_gumbel_from_log_cdf(p)), True),""",
        ),
    ]:
        assert source.count(old) == 1
        source = source.replace(old, new.format(old=old))
    path.write_text(source, encoding="utf-8")
    code = """import numpy as np
print(sk.ParametricAFT().fit(X, y).coef_[0])
print(sk.ParametricAFT("frechet").fit(X, y).predict(X)[0])
print(1 / sk.ParametricAFT().fit(X, 1 / y[:, ::-1]).predict(X)[0])"""
    after, frechet, mirrored = map(float, run(tmp_path, fit + code).split())
    assert after == approx(float(before), rel=1e-12)
    assert frechet == approx(mirrored, rel=1e-6)


TIMED_OUT = """
import signal
import numpy as np
from small.compilation import loop
@loop
def count_calls(calls, n):
    calls[0] += 1.0
    for i in range(n):
        calls[1] = np.sqrt(calls[1] + i)
def time_out(*_):
    raise TimeoutError
calls = np.zeros(2)
count_calls(calls, 1)
signal.signal(signal.SIGALRM, time_out)
signal.setitimer(signal.ITIMER_REAL, 0.05)
try:
    count_calls(calls, 10**8)
except TimeoutError:
    print(calls[0])
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGALRM")
def test_a_timeout_gets_through_and_runs_no_loop_twice(project):
    (project / "timed.py").write_text(TIMED_OUT)
    assert run(project, "import timed") == "2.0"
