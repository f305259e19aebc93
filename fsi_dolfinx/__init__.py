"""Transient fluid–structure interaction for DOLFINx, with retarded boundary elements.

`__init__.pyi` lists the public names. They load on first use, so `fsi_dolfinx.tdbem` works where
DOLFINx is not installed.
"""

import ast
import importlib
from importlib import resources
from typing import Any

from fsi_dolfinx.runtime import prerequisites

__version__ = "0.1.0"

_STUB = ast.parse(resources.files(__name__).joinpath("__init__.pyi").read_text(encoding="utf-8"))
_HOMES = {
    alias.name: node.module
    for node in _STUB.body
    if isinstance(node, ast.ImportFrom)
    for alias in node.names
}

__all__ = sorted(name for name, home in _HOMES.items() if home != __name__)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with prerequisites.explained():
        if name in __all__:
            return getattr(importlib.import_module(_HOMES[name]), name)
        return importlib.import_module(f"{__name__}.{name}")


def __dir__() -> list[str]:
    return sorted(_HOMES)
