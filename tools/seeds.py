"""Move every seed that a page gives, by standing in for whatever takes one."""

import random
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

import numpy as np

STRIDE = 1_000_003  # far enough that no moved seed lands on another of the page's own
# scipy's `random_state` and qtlib's `rng` both end at one of these.
NUMPY_FUNCTIONS = ("default_rng", "seed")
NUMPY_CLASSES = ("SeedSequence", "RandomState", "MT19937", "PCG64", "PCG64DXSM", "Philox", "SFC64")


class _Moved(int):
    """A seed that is not to be moved again, as when one sequence is made from another's entropy."""


@dataclass
class Shift:
    steps: int = 0

    def apply(self, seed: Any) -> Any:
        if isinstance(seed, list | tuple | range) or (isinstance(seed, np.ndarray) and seed.ndim):
            return [self.apply(part) for part in seed]
        if isinstance(seed, _Moved) or not isinstance(seed, int | np.integer) or seed < 0:
            return seed
        high, low = divmod(int(seed), 2**32)  # RandomState takes only 32 bits
        return _Moved(high * 2**32 + (low + self.steps * STRIDE) % 2**32)


def _function(real: Callable[..., Any], shift: Shift, position: int = 0) -> Callable[..., Any]:
    def call(*args: Any, **keywords: Any) -> Any:
        moved = [shift.apply(arg) if i == position else arg for i, arg in enumerate(args)]
        for name in keywords.keys() & {"seed", "entropy", "a"}:
            keywords[name] = shift.apply(keywords[name])
        return real(*moved, **keywords)

    return call


def _class(real: type, shift: Shift) -> type:
    """It makes and recognises instances of the real class, so they still pickle and spawn."""
    methods = {
        "__call__": staticmethod(_function(real, shift)),
        "__instancecheck__": lambda _, thing: isinstance(thing, real),
    }
    stand_in: type = type("StandIn", (type,), methods)(real.__name__, (), {})
    return stand_in


@contextmanager
def shifted_seeds() -> Iterator[Shift]:
    """Inside, each seed is moved by the `steps` that the yielded object has at that moment."""
    shift = Shift()
    stand_ins: list[tuple[object, str, object]] = [
        *((np.random, f, _function(getattr(np.random, f), shift)) for f in NUMPY_FUNCTIONS),
        *((np.random, c, _class(getattr(np.random, c), shift)) for c in NUMPY_CLASSES),
        (random, "seed", _function(random.seed, shift)),
        (random.Random, "seed", _function(random.Random.seed, shift, position=1)),
    ]
    with ExitStack() as stack:
        for owner, name, stand_in in stand_ins:
            stack.enter_context(patch.object(owner, name, stand_in))
        yield shift
