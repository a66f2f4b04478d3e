"""Print the tests' requirements, each dependency pinned to the oldest version that the project admits."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
tested = [line for extra in ("pandas", "matplotlib", "boosting", "test") for line in extras[extra]]
for requirement in [*project["dependencies"], *tested]:
    # No release of scikit-survival accepts scikit-learn 1.6.0, so its one comparison skips.
    if not requirement.startswith(("skcensor", "scikit-survival")):
        print(requirement.replace(">=", "=="))

# Test tools of the same age: newer ones dropped NumPy 1 and interfaces that scikit-learn 1.6 uses.
print("polars<1.20", "pyarrow<19", "pytest<9", sep="\n")
