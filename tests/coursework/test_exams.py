"""Each figure in bold in a marking scheme, found again by another route."""

import re
from pathlib import Path

import nbformat
import numpy as np
import pytest
from scipy import integrate, optimize, stats

import qtlib as qt
from coursetools.layout import Course
from coursetools.problems import problems

MASTERS = Course(Path(__file__).parents[2] / "coursework").masters


def kiosk():
    came, need = np.array([0, 2, 3, 9, 10]), np.array([4, 3, 1, 3, 1])
    waits = qt.replay(came, need).waits
    minutes = np.arange(15)[:, None] + 0.5
    present = ((came < minutes) & (minutes < came + waits + need)).sum(axis=1)
    clock, left, shortest_first = 0, [0, 1, 2, 3, 4], []
    while left:
        clock = max(clock, came[left].min())
        left.remove(taken := min((i for i in left if came[i] <= clock), key=need.__getitem__))
        shortest_first.append(clock - came[taken])
        clock += need[taken]
    sojourn, busy = np.mean(waits + need), np.mean(present > 0)
    return [waits.mean(), present.mean(), sojourn, np.mean(shortest_first), busy]


def help_desk():
    count = stats.poisson.pmf
    email_first = integrate.quad(lambda t: 6 * np.exp(-6 * t) * count(0, 4 * t), 0, 9)[0]
    both = integrate.quad(lambda t: 1 - (1 - count(0, 6 * t)) * (1 - count(0, 4 * t)), 0, 9)[0]
    two_of_five = count(2, 10 / 3) * count(3, 20 / 3) / count(5, 10)
    return [count(0, 1.5) * count(0, 1), email_first**3, two_of_five, 60 * both]


def pharmacy():
    def counter(rate):
        return qt.MMc(arrival_rate=rate / 60, service_rate=1 / 5)

    now, most = counter(9), optimize.brentq(lambda x: counter(x).sojourn.sf(30) - 0.1, 1, 11)
    return [now.number.mean(), now.sojourn.mean(), now.wait.mean(), now.sojourn.sf(30), most]


def chargers():
    station = qt.MMc(arrival_rate=1 / 20, service_rate=1 / 40, servers=2, waiting_room=1)
    return [station.p_loss, station.wait.mean(), qt.erlang_b(3, 2)]


def clerks():
    apart, joined, fast = (
        qt.MMc(arrival_rate=rate / 60, service_rate=1 / minutes, servers=servers)
        for rate, minutes, servers in [(4, 12, 1), (8, 12, 2), (8, 6, 1)]
    )
    waits = [apart.wait.mean(), joined.p_wait, joined.wait.mean(), fast.wait.mean()]
    return [*waits, fast.sojourn.mean(), joined.sojourn.mean()]


def looms():
    three, two = (
        qt.MachineRepair(machines=n, repairers=1, failure_rate=0.1, repair_rate=0.5).number
        for n in (3, 2)  # a loom that breaks sees the other two in their steady state
    )
    return [three.sf(0), three.mean(), 2 * (1 + two.mean()), two.sf(0)]


def trams():
    def waits(gaps):
        return np.concatenate([np.arange(0.005, gap, 0.01) for gap in gaps])

    real, poisson = waits([5, 5, 20]), integrate.quad(stats.expon(scale=10).sf, 0, 500)[0]
    in_long = len(waits([20])) / len(real)
    return [in_long, real.mean(), np.mean(real > 10), waits([10]).mean(), poisson]


def printer():
    plain = qt.MG1(arrival_rate=0.2, service=qt.Discrete([2, 12], [0.8, 0.2]))
    rest = 0.16 * 2 * 1 + 0.04 * 12 * 6  # each kind's share of the time, by half its length
    short, long = rest / (1 - 0.32), rest / (1 - 0.32) / (1 - 0.8)  # Cobham's formula
    first = [plain.p_wait, rest, plain.wait.mean(), plain.busy_period.mean()]
    return [*first, short, long, 0.8 * short + 0.2 * long]


def exhibition():
    def inside(stay, t):
        hall = qt.MGInf(arrival_rate=qt.Rate.piecewise([0, 3], [120]), service=stay)
        return hall.number_at(t).mean()

    varied = [inside(stats.uniform(0, 2), t) for t in (1, 3, 4)]
    high = stats.norm(varied[1], np.sqrt(varied[1])).isf(0.025)
    return [*varied, high, *(inside(qt.Deterministic(1), t) for t in (1, 4))]


def five_runs():
    runs = np.array([14.2, 17.9, 15.1, 18.6, 14.2])
    half = np.ptp(stats.ttest_1samp(runs, 0).confidence_interval()) / 2
    enough = next(n for n in range(2, 999) if 1.96 * runs.std(ddof=1) / np.sqrt(n) <= 0.5)
    return [runs.mean(), runs.std(ddof=1), half, enough]


EXAMS = {
    "midterm": (50, [kiosk, help_desk, pharmacy, chargers]),
    "final": (100, [clerks, looms, trams, printer, exhibition, five_runs]),
}


@pytest.mark.parametrize("name", EXAMS)
def test_the_marking_scheme_is_right_and_adds_up(name):
    total, routes = EXAMS[name]
    _, *questions = problems(nbformat.read(MASTERS / name / f"{name}.ipynb", 4)).values()
    for (question, scheme), route in zip(questions, routes, strict=True):
        printed = [float(x) for x in re.findall(r"\*\*([\d.]+)\*\*", scheme.source)]
        assert printed == [float(f"{round(x, 9):.3g}") for x in route()], route.__name__
        parts = [int(x) for x in re.findall(r"\[(\d+)\]$", question.source, re.MULTILINE)]
        assert sum(parts) == scheme.metadata.nbgrader.points
        assert f"({sum(parts)} points)" in question.source
        total -= sum(parts)
    assert total == 0
