"""The library's notices, of meshes and runs that may only serve a plan or an estimate."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fsi_dolfinx.errors import AccuracyWarning

_LIBRARY = logging.getLogger("fsi_dolfinx")


class _Diversion(logging.Handler):
    """Keeps the library's records, but for those of progress, which go where they would have."""

    def __init__(self) -> None:
        super().__init__()
        self.held: list[logging.LogRecord] = []
        self.onward = logging.Logger(_LIBRARY.name)
        self.onward.handlers = _LIBRARY.handlers
        self.onward.propagate = _LIBRARY.propagate
        self.onward.parent = _LIBRARY.parent

    def emit(self, record: logging.LogRecord) -> None:
        if hasattr(record, "progress"):
            self.onward.handle(record)
        else:
            self.held.append(record)


@contextmanager
def _diverted() -> Iterator[_Diversion]:
    diversion = _Diversion()
    _LIBRARY.handlers, _LIBRARY.propagate = [diversion], False
    try:
        yield diversion
    finally:
        _LIBRARY.handlers = diversion.onward.handlers
        _LIBRARY.propagate = diversion.onward.propagate


@contextmanager
def quietly() -> Iterator[None]:
    """Drop those of a block, and its warnings of accuracy. Its progress still shows."""
    with _diverted(), warnings.catch_warnings(action="ignore", category=AccuracyWarning):
        yield


@contextmanager
def held_back(on_failure: bool = True) -> Iterator[list[logging.LogRecord]]:
    """Collect those of a block. They are given at once `on_failure`, since they may say why."""
    with _diverted() as diversion:
        try:
            yield diversion.held
        except Exception:
            for record in diversion.held if on_failure else ():
                diversion.onward.handle(record)
            raise
