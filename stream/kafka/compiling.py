"""How the readers of record batches and of JSON are compiled, and when their compiled code is made anew."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

_INLINED_FROM = ("../times", "checksum", "compiling", "instructions", "records", "templates", "tokens")
"""The files whose functions or constants end up in another file's kernels."""
_FOLDER = Path(__file__).parent
_DIGEST = hashlib.sha256(b"".join((_FOLDER / f"{name}.py").read_bytes() for name in _INLINED_FROM))
# Nothing here allocates, and counting references to the arrays would take most of the time.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_NO_WRAPPERS: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}

inlined: Any = njit(forceinline=True, **_OPTIONS, **_NO_WRAPPERS)
int64: Any = np.int64  # one type for every caller, so that each function is compiled once


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep its code on disk.

    numba drops that code only when the function's own file changes. These kernels check no bounds, so one
    that was built on another file's old layout would read the wrong memory.
    """
    compiled: Any = njit(cache=True, nogil=True, **_OPTIONS)(function)
    if index := getattr(getattr(compiled, "_cache", None), "_cache_file", None):
        index._source_stamp = index._source_stamp, _DIGEST.digest()
    return compiled
