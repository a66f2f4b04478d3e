"""Print pip constraints that pin every dependency to the oldest version that pyproject.toml admits."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["pandas"], *extras["matplotlib"]]:
    print(requirement.replace(">=", "=="))
