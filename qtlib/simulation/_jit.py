"""Optional compilation: one plain Python loop, which numba compiles if it is installed."""

import sys
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, Generic, ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")

_SHORT = 10_000  # a loop over so few entries is over long before numba has been imported


class Loop(Generic[P, R]):
    """A function that is compiled on its first call, so that importing qtlib stays quick."""

    def __init__(self, function: Callable[P, R]) -> None:
        self._function: Callable[..., R] = function
        update_wrapper(self, function)

    def __call__(self, *args: P.args, **kwargs: P.kwargs) -> R:
        short = "numba" not in sys.modules and np.size(args[0]) <= _SHORT  # type: ignore[arg-type]
        return self.plain(*args, **kwargs) if short else self._fastest(*args, **kwargs)

    def plain(self, *args: Any, **kwargs: Any) -> R:
        """Run the loop in the interpreter, as happens when numba is absent."""
        # A memoryview hands out Python floats, which are several times quicker than numpy scalars.
        views = [arg.data if isinstance(arg, np.ndarray) else arg for arg in args]
        return self._function(*views, **kwargs)

    @property
    def is_compiled(self) -> bool:
        """Whether numba is there to compile it."""
        return self._fastest != self.plain

    @cached_property
    def _fastest(self) -> Callable[..., R]:
        try:
            import numba
        except ImportError:
            return self.plain
        compiled: Callable[..., R]
        try:
            compiled = numba.njit(cache=True)(self._function)
        except RuntimeError:  # there is nowhere to write the cache
            compiled = numba.njit(self._function)
        return compiled


def jit(function: Callable[P, R]) -> Loop[P, R]:
    """Mark a loop for compilation.

    The loop may only index its array arguments and take their ``len``, and may not call another
    marked loop. Hand it random numbers already drawn and arrays to fill: it then does the same
    arithmetic in the same order, compiled or not, and gives the same result to the last bit.
    """
    return Loop(function)
