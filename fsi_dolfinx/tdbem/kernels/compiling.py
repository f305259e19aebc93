"""Numba's decorators, with a cache that follows every kernel's source.

Numba's own cache watches only the file that a kernel stands in, so it misses a change in a helper
that is inlined from another. Ours has a digest of this whole folder in each file's name.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import caching

_SOURCES = sorted(Path(__file__).parent.glob("*.py"))
_DIGEST = hashlib.sha256(b"".join(path.read_bytes() for path in _SOURCES)).hexdigest()[:16]


class _Naming(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return super().get_filename_base(f"{fullname}.{_DIGEST}", abiflags)


class _Cache(caching.FunctionCache):
    _impl_class = _Naming

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        """Without the closure, which pickles anew in each process. A variant has its own name."""
        return signature, codegen.magic_tuple()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # a full or read-only disk costs only time
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile an entry point, free of the interpreter lock. It is cached if a folder allows."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # Numba found no folder that it may write to
        compiled._cache = _Cache(function)
    return compiled


def variant(function: Callable[..., Any], *marks: object) -> Any:
    """Compile a closure as a `kernel`. The `marks` must tell it from the other variants."""
    function.__qualname__ = "_".join(map(str, (function.__name__, *marks)))
    return kernel(function)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper that dissolves into the kernels that call it."""
    return numba.njit(
        forceinline=True, error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True
    )(function)


def is_cached(compiled: Any) -> bool:
    """Whether a kernel has been compiled before, in this process or onto the disk."""
    folder = compiled.stats.cache_path
    pattern = f"*.{compiled.py_func.__qualname__}.{_DIGEST}-*.nbi"
    return bool(compiled.signatures or (folder and any(Path(folder).glob(pattern))))
