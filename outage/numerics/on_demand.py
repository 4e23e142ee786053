"""The parts of SciPy that take longer to import than most jobs take to run.

Import them from here. Each is loaded when it is first used, and no job is charged for that.
"""

import importlib
from typing import TYPE_CHECKING, Any

from outage.numerics.compiled import uncharged

__all__ = ["interpolate", "linalg", "load_all", "optimize", "qmc"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # a tool that looks through a module's names loads nothing
            raise AttributeError(attribute)
        with uncharged():
            value = getattr(importlib.import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


_NAMES = ("scipy.interpolate", "scipy.linalg", "scipy.optimize", "scipy.stats.qmc")

if TYPE_CHECKING:
    from scipy import interpolate, linalg, optimize
    from scipy.stats import qmc
else:
    interpolate, linalg, optimize, qmc = map(_Module, _NAMES)


def load_all() -> None:
    for name in _NAMES:
        importlib.import_module(name)
