"""The decorator for compiled kernels."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, so that loops vectorise, but infinities and NaNs keep their meaning.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract"},
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code wherever it can be written.

    numba's cache misses edits to a callee in another file, so a kernel calls only kernels of its
    own file. Kernels release the GIL: use threads for parallel work, which unlike numba's own
    thread pool survive a fork.
    """
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor numba's per-user one is writable
        return numba.njit(**_OPTIONS)(function)
