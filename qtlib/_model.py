"""The base of every model: immutable, and shown in a notebook as a small table."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from html import escape

from qtlib._errors import UnstableError

_LONG_FLOAT = re.compile(r"\d+\.\d{7,}(?:e[-+]\d+)?")


class Model(ABC):
    """Subclasses are frozen, keyword-only dataclasses that validate in `__post_init__`."""

    def _store(self, **checked: object) -> None:
        """Replace arguments by their checked values, which a frozen dataclass otherwise forbids."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @abstractmethod
    def _figures(self) -> Iterator[tuple[str, float]]:
        """The main results with their labels; those that need no steady state come first."""

    def _repr_html_(self) -> str:
        rows = []
        try:
            for label, value in self._figures():
                digits = f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"
                rows.append(f'<tr><th scope="row">{escape(label)}</th><td>{digits}</td></tr>')
        except UnstableError as error:
            rows.append(f'<tr><td colspan="2">{escape(str(error))}</td></tr>')
        call = _LONG_FLOAT.sub(lambda number: f"{float(number[0]):.6g}", repr(self))
        caption = f"<caption><code>{escape(call)}</code></caption>"
        return f'<table class="qt-table">{caption}<tbody>{"".join(rows)}</tbody></table>'
