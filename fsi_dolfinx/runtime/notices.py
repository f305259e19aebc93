"""The library's notices, of meshes and runs that may only serve a plan or an estimate."""

import logging.handlers
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fsi_dolfinx.errors import AccuracyWarning

_LIBRARY = logging.getLogger("fsi_dolfinx")


@contextmanager
def quietly() -> Iterator[None]:
    """Drop those of a block, and its warnings of accuracy."""
    level = _LIBRARY.level
    _LIBRARY.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore", category=AccuracyWarning):
            yield
    finally:
        _LIBRARY.setLevel(level)


@contextmanager
def held_back() -> Iterator[list[logging.LogRecord]]:
    """Collect those of a block. If it fails they are given at once, since they may say why."""
    held = logging.handlers.BufferingHandler(capacity=sys.maxsize)
    before = _LIBRARY.handlers, _LIBRARY.propagate
    _LIBRARY.handlers = [held]
    _LIBRARY.propagate = False
    try:
        yield held.buffer
    except Exception:
        _LIBRARY.handlers, _LIBRARY.propagate = before
        for record in held.buffer:
            _LIBRARY.handle(record)
        raise
    finally:
        _LIBRARY.handlers, _LIBRARY.propagate = before
