"""Print the requirements of the tests, manual and benchmark, each pinned to the oldest version admitted."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
tested = [line for extra, lines in extras.items() if extra != "dev" for line in lines]
for requirement in [*project["dependencies"], *tested]:
    # No release of scikit-survival accepts scikit-learn 1.6.0, nor a sound one of surpyval NumPy 1.
    # The comparisons with those two skip.
    if not requirement.startswith(("skcensor", "scikit-survival", "surpyval")):
        print(requirement.replace(">=", "=="))

# Test tools of the same age: newer ones dropped NumPy 1 and interfaces that scikit-learn 1.6 uses.
print("polars<1.20", "pyarrow<19", "pytest<9", sep="\n")
