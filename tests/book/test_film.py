"""A film must tell the same story as the run that it was made from."""

from math import inf

import numpy as np
import pytest

import qtlib as qt
from qtlib.book.film.reel import film_of

JOB = qt.Exponential(mean=1)


def station(**options):
    sources = [qt.Source(qt.Exponential(rate=0.45 * options.get("servers", 1))) for _ in range(2)]
    return qt.Network(sources=sources, stations=[qt.Station(service=JOB, **options)])


def impatient(limit):
    return qt.ImpatientMMc(arrival_rate=3, service_rate=0.8, servers=3, patience=JOB, limit=limit)


MODELS = {
    "one server": qt.MMc(arrival_rate=0.9, service_rate=1),
    "finite room": qt.MMc(arrival_rate=3, service_rate=1, servers=2, waiting_room=2),
    "ties": qt.GIGc(interarrival=qt.Deterministic(0.3), service=qt.Discrete([0, 0.9], [0.5, 0.5])),
    "impatient in line": impatient("wait"),
    "impatient throughout": impatient("sojourn"),
    "priority": station(order="priority"),
    "resume": station(order="priority", preemption="resume", servers=3),
    "repeat": station(order="priority", preemption="repeat"),
    "loss": qt.PriorityLoss(servers=2, arrival_rates=[1, 1], service_rates=[1, 1]),
    "classes without priority": station(),
    "last come": station(order="lcfs", preemption="resume"),
}


def film(run, until=None, plot="number", classes=None):
    return film_of(run, until, plot, "", classes)


def recorded(times, services, classes, **options):
    source = qt.Source(times=times, services=services, classes=classes)
    return qt.Network(sources=[source], stations=[qt.Station(**options)]).simulate()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", MODELS)
def test_each_scene_has_the_customers_that_the_run_has(kind, seed):
    run = MODELS[kind].simulate(until=40, rng=seed)
    scenes = film(run).scenes[1:]
    assert len(scenes) > 20
    for scene, following in zip(scenes, [*scenes[1:], None], strict=True):
        t = scene.time + 1e-9
        here = np.flatnonzero((run.arrivals <= t) & ~(run.departures <= t)) + 1
        busy = [number for number in scene.servers if number]
        assert sorted(scene.line + busy) == here.tolist()
        assert scene.level == run.number_at(min(t, 40))
        assert len(busy) == min(len(here), len(scene.servers))
        assert all(run.starts[number - 1] <= t for number in busy)
        for number, fate in scene.gone.items():
            assert run.departures[number - 1] == pytest.approx(scene.time)
            assert run.lost[number - 1] == (fate != "served")
        if following and kind != "ties":
            called = [number for number in scene.line if number in following.servers]
            assert called == scene.line[: len(called)]
            for seat, number in enumerate(scene.servers):
                assert following.servers[seat] == number or number not in {*following.servers} - {0}
    assert sum(len(scene.gone) for scene in scenes) == run.n_served + run.n_lost


def test_under_preemption_the_most_urgent_are_served_and_get_their_whole_service():
    run = MODELS["resume"].simulate(until=60, rng=0)
    made = film(run)
    served = np.zeros(run.n_arrived + 1)
    for scene, following in zip(made.scenes, made.scenes[1:], strict=False):
        here = scene.line + [number for number in scene.servers if number]
        assert scene.line == sorted(here, key=lambda n: (run.classes[n - 1], n))[3:]
        served[scene.servers] += following.time - scene.time
    done = ~np.isnan(run.departures)
    assert served[1:][done] == pytest.approx(run.services[done])
    assert any("interrupted" in scene.words for scene in made.scenes)


@pytest.mark.parametrize(("preemption", "done"), [("resume", 0.25), ("repeat", 0)])
def test_an_interruption_is_told_in_words_and_keeps_or_loses_the_progress(preemption, done):
    run = recorded([1, 2], [4, 1], [1, 0], order="priority", preemption=preemption)
    made = film(run, classes=["urgent", "routine"])
    assert [scene.words for scene in made.scenes[2:4]] == [
        "Customer 2 (urgent) arrives and starts service. "
        "Customer 1 (routine) is interrupted and waits.",
        "Customer 2 (urgent) finishes and leaves. Customer 1 (routine) returns to service.",
    ]
    assert [spell[2:] for spell in made.progress[0]] == [(0, 0.25), (done, 0.25)]


def test_each_way_of_being_lost_has_its_own_words():
    options = {"patience": qt.Deterministic(2), "waiting_room": 1}
    for limit, words in [("wait", "2 gives up waiting"), ("sojourn", "1 gives up during service")]:
        run = recorded([0, 1, 1.5], [5, 5, 5], [0, 0, 0], limit=limit, **options)
        story = " ".join(scene.words for scene in film(run).scenes)
        assert "3 arrives and is turned away" in story
        assert words in story
    run = recorded([0, 1], [5, 1], [1, 0], order="priority", preemption="loss")
    assert film(run).scenes[2].gone == {1: "displaced"}


@pytest.mark.parametrize("patience", [None, JOB])
def test_the_workload_that_an_arrival_finds_is_its_wait(patience):
    run = station(patience=patience).simulate(until=200, rng=0)
    made = film(run, until=60, plot="workload")
    found = dict(made.curve[1::2])
    started = [i for i in range(len(made.visits)) if not np.isnan(run.waits[i])]
    assert [found[run.arrivals[i]] for i in started] == pytest.approx(run.waits[started], abs=1e-9)


def test_infinitely_many_servers_are_drawn_as_those_in_use():
    run = qt.replay(arrivals=[1, 2, 3, 9], services=[5, 5, 1, 1], servers=inf)
    assert film(run).scenes[3].servers == [1, 2, 3]


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (qt.MMc(arrival_rate=30, service_rate=40), {}, "give an until= below"),
        (qt.MMc(arrival_rate=2, service_rate=1), {"until": 50}, "the run stopped at 40"),
        (MODELS["one server"], {"until": 0}, "until must be"),
        (MODELS["one server"], {"plot": "queue"}, "plot must be"),
        (MODELS["one server"], {"alt": " "}, "alt must"),
        (MODELS["one server"], {"seconds": 0}, "seconds must"),
        (MODELS["finite room"], {"plot": "workload"}, "single server"),
        (MODELS["repeat"], {"plot": "workload"}, "neither repeats"),
        (MODELS["priority"], {"classes": ["urgent"]}, "all 2 classes"),
        (station(order="sharing"), {}, "processor sharing"),
        (qt.MMc(arrival_rate=1, service_rate=1, servers=13), {}, "12 servers"),
    ],
)
def test_what_cannot_be_shown_is_refused_with_the_reason(model, options, message):
    with pytest.raises(ValueError, match=message):
        qt.animate(model.simulate(until=40, rng=0), **{"alt": "A queue"} | options)
