"""What a station writes down as the run goes on, in compact columns."""

from array import array
from math import nan
from typing import Any

import numpy as np

from qtlib.simulation.events.source import Customer
from qtlib.simulation.records import Records, Spells


class Logbook:
    """One row for each visit, and one for each spell of service if a service can have several."""

    def __init__(self) -> None:
        self.arrivals, self.services = array("d"), array("d")
        self.starts, self.departures = array("d"), array("d")
        self.lost, self.delayed = array("b"), array("b")
        self.numbers, self.classes = array("q"), array("q")
        self.spell_begins, self.spell_ends = array("d"), array("d")
        self.spell_classes, self.spell_shares = array("q"), array("d")

    def open_visit(self, now: float, customer: Customer, work: float, delayed: bool) -> int:
        self.arrivals.append(now)
        self.services.append(work)
        self.starts.append(nan)
        self.departures.append(nan)
        self.lost.append(False)
        self.delayed.append(delayed)
        self.numbers.append(customer.number)
        self.classes.append(customer.kind)
        return len(self.arrivals) - 1

    def open_spell(self, now: float, kind: int, share: float = 1.0) -> int:
        self.spell_begins.append(now)
        self.spell_ends.append(nan)
        self.spell_classes.append(kind)
        self.spell_shares.append(share)
        return len(self.spell_begins) - 1

    def records(self) -> Records:
        # Events at one instant may be a rounding error out of order; no duration may be negative.
        arrivals = np.maximum.accumulate(self.arrivals)
        starts = np.array(self.starts)
        starts = np.where(starts == self.arrivals, arrivals, np.maximum(starts, arrivals))
        spells: tuple[Any, ...]
        spells = (self.spell_begins, self.spell_ends, self.spell_classes, self.spell_shares)
        if not self.spell_begins:
            spells = (starts, self.departures, self.classes, np.ones(len(starts)))
        return Records(
            arrivals,
            np.asarray(self.services),
            starts,
            np.maximum(self.departures, np.fmax(starts, arrivals)),
            np.asarray(self.lost, dtype=bool),
            np.asarray(self.classes),
            np.asarray(self.delayed, dtype=bool),
            Spells(*map(np.asarray, spells)),
        )
