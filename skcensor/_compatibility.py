"""Keep the names in pickles valid while the private layout changes."""

import sys
from types import ModuleType
from typing import Any

# Modules that are gone, but that a release named in pickles of public functions or classes.
_FORMER_MODULES = ["skcensor._tools", "skcensor._tools.unwrap"]


class _DefiningModule(str):
    """The name of a class's own module, which pickles as the name of the package.

    pickle and `inspect` both find a class by its `__module__`. The one should record the public path,
    and the other needs the file that has the source.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return str, ("skcensor",)


def _publish(value: object, module: str) -> None:
    if not isinstance(value, type):
        value.__module__ = module
        return
    # From Python 3.13, setting the module forgets the line at which `inspect` looks for the source.
    line = vars(value).get("__firstlineno__")
    value.__module__ = _DefiningModule(value.__module__)
    if line is not None:
        setattr(value, "__firstlineno__", line)  # noqa: B010


def use_public_names() -> None:
    """Make public functions and classes pickle under public paths, and let former paths load."""
    package = sys.modules["skcensor"]
    public = {name: getattr(package, name) for name in package.__all__}
    for module in [package, *(value for value in public.values() if isinstance(value, ModuleType))]:
        for value in (getattr(module, name) for name in module.__all__):
            if not isinstance(value, ModuleType):
                _publish(value, module.__name__)
    for path in _FORMER_MODULES:
        former = sys.modules[path] = ModuleType(path)
        vars(former).update(public)
