"""What the book's pages need: explorers, printed tables, quoted numbers and the plot style."""

from qtlib.book.estimates import error_bars
from qtlib.book.explorer import explore
from qtlib.book.marking import check_answer, check_plausible, own_work
from qtlib.book.overview import printed_misprints, printed_summary
from qtlib.book.poisson_picture import plot_poisson_check
from qtlib.book.quoted import assert_agrees, assert_quoted
from qtlib.book.slider import Slider
from qtlib.book.style import use_book_style
from qtlib.book.tables import printed_table

__all__ = [
    "Slider",
    "assert_agrees",
    "assert_quoted",
    "check_answer",
    "check_plausible",
    "error_bars",
    "explore",
    "own_work",
    "plot_poisson_check",
    "printed_misprints",
    "printed_summary",
    "printed_table",
    "use_book_style",
]
