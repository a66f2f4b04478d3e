"""Imports point down, between the folders and inside each family."""

import ast
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import skcensor

PACKAGE = Path(skcensor.__file__).parent

# Each part may import from those on later lines.
LAYERS = [
    ["__init__"],
    ["plotting"],
    ["metrics", "stats", "distributions", "_bootstrap", "_inspection", "_path_search", "_description"],
    ["_preprocessing"],
    ["_boosting", "_covariate", "_bernstein", "_step", "_cure", "_mixed", "_mixture", "_states"],
    ["_transformation", "_nonparametric"],
    ["_base"],
    ["datasets"],
    ["intervals"],
    ["_model"],
    ["_numerics"],
    ["_messages", "_optional", "_compatibility", "_typing"],
    ["_size_limits"],
]
DEPTH = {part: level for level, parts in enumerate(LAYERS) for part in parts}
FAMILIES = [
    "_boosting",
    "_covariate",
    "_bernstein",
    "_step",
    "_cure",
    "_mixed",
    "_mixture",
    "_states",
    "_transformation",
    "_nonparametric",
]
MODULES = {".".join(path.relative_to(PACKAGE).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}


@cache
def imports(module):
    """Return the package's modules that `module` imports, and the dotted names it takes from outside."""
    own, outside = set(), set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            outside |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            outside |= {f"{node.module}.{alias.name}" for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = module.split(".")[: -node.level] + (node.module.split(".") if node.module else [])
            for alias in node.names:
                options = [[alias.name], [alias.name, "__init__"], [], ["__init__"]]
                own.add(next(name for end in options if (name := ".".join(source + end)) in MODULES))
    return own, outside


def part(module):
    return module.partition(".")[0]


@pytest.mark.parametrize("module", sorted(MODULES))
def test_imports_point_down_and_are_public(module):
    own, outside = imports(module)
    assert {
        other for other in own if part(other) != part(module) and DEPTH[part(other)] <= DEPTH[part(module)]
    } == set()
    assert {name for name in outside if "._" in name or part(name) == "skcensor"} == set()


def test_no_imports_run_in_a_circle():
    assert len(
        list(TopologicalSorter({module: imports(module)[0] for module in MODULES}).static_order())
    ) == len(MODULES)


@pytest.mark.parametrize(
    "module", sorted(name for name in MODULES if part(name) in [*FAMILIES, "_model", "_numerics"])
)
def test_only_estimators_know_scikit_learn(module):
    @cache
    def knows(name):
        own, outside = imports(name)
        return any(part(other) == "sklearn" for other in outside) or any(map(knows, own))

    is_estimator = (
        module.endswith(".base")
        and module.count(".") == 1
        or any(
            hasattr(getattr(skcensor, name), "fit")
            and f"\nclass {name}(" in MODULES[module].read_text(encoding="utf-8")
            for name in skcensor.__all__
        )
    )
    assert (
        is_estimator
        or module in ("_covariate.selection", "_covariate.glm", "_covariate.layout")
        or not knows(module)
    )


def test_the_tests_mirror_the_folders():
    def folders(root, pattern):
        return {path.relative_to(root).parts[0].lstrip("_") for path in root.glob(pattern)}

    assert folders(Path(__file__).parent, "*/test_*.py") == folders(PACKAGE, "*/__init__.py")


@pytest.mark.parametrize("module", sorted(name for name in MODULES if part(name) in LAYERS[1] + LAYERS[2]))
def test_tools_never_test_for_one_of_our_classes(module):
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Call) and ast.unparse(node.func) in ("isinstance", "issubclass"):
            named = {name.id for name in ast.walk(node.args[1]) if isinstance(name, ast.Name)}
            assert not named & set(skcensor.__all__)
