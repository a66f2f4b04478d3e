"""Keep the names in pickles valid while the private layout changes."""

import sys
from types import ModuleType

# Modules that are gone, but under which a release pickled public functions.
_FORMER_MODULES = ["skcensor._tools", "skcensor._tools.unwrap"]


def keep_former_modules(package: ModuleType) -> None:
    """Let each former module be imported, holding the package's public names."""
    for path in _FORMER_MODULES:
        former = sys.modules[path] = ModuleType(path)
        vars(former).update({name: getattr(package, name) for name in package.__all__})
