import random

import nbformat
import numpy as np
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from scipy import stats

import qtlib as qt
from tools import reseed
from tools.seeds import shifted_seeds

DESK = qt.MMc(arrival_rate=1, service_rate=2)
DRAWS = {
    "default_rng": lambda seed: np.random.default_rng(seed).random(),
    "by keyword": lambda seed: np.random.default_rng(seed=np.int64(seed)).random(),
    "a list": lambda seed: np.random.default_rng([seed, 7]).random(),
    "spawned": lambda seed: np.random.SeedSequence(seed).spawn(2)[1].generate_state(1)[0],
    "SFC64": lambda seed: np.random.Generator(np.random.SFC64(seed)).random(),
    "scipy": lambda seed: stats.norm.rvs(random_state=seed),
    "a law": lambda seed: qt.Exponential(rate=1).rvs(1, rng=seed)[0],
    "a simulation": lambda seed: DESK.simulate(customers=5, rng=seed).arrivals[-1],
    "standard library": lambda seed: random.Random(seed).random(),
}
FIRST_DRAW = np.random.default_rng(1).random()
SEED_BOUND = f"assert np.random.default_rng(1).random() == {FIRST_DRAW}"


@pytest.fixture
def page(tmp_path):
    def write(*code, tags=()):
        cells = [new_code_cell(source, metadata={"tags": list(tags)}) for source in code]
        imports = new_code_cell("import numpy as np\nimport qtlib as qt")
        notebook = new_notebook(cells=[new_markdown_cell("# A page"), imports, *cells])
        nbformat.write(notebook, tmp_path / "page.ipynb")
        return tmp_path / "page.ipynb"

    return write


@pytest.mark.parametrize("draw", DRAWS.values(), ids=DRAWS)
def test_each_way_of_seeding_moves_and_equal_seeds_stay_equal(draw):
    own = draw(1)
    with shifted_seeds() as shift:
        assert draw(1) == own
        shift.steps = 1
        moved = draw(1)
        assert draw(1) == moved
        other_seed = draw(2)
        shift.steps = 2
        assert len({own, moved, other_seed, draw(1)}) == 4
    assert draw(1) == own


def test_two_spellings_of_one_seed_stay_equal():
    with shifted_seeds() as shift:
        shift.steps = 1
        sequence = np.random.SeedSequence(1)
        assert isinstance(sequence, np.random.SeedSequence)
        seeds = [1, sequence, np.random.SeedSequence(sequence.entropy), np.random.PCG64(1)]
        assert len({np.random.default_rng(seed).random() for seed in seeds}) == 1


def test_a_seed_bound_check_is_named_with_its_shift(page, capsys):
    path = page(SEED_BOUND)
    before = path.read_bytes()
    assert reseed.main([str(path), "--shift", "0"]) == 0
    assert reseed.main([str(path), "--seeds", "2"]) == 1
    report = capsys.readouterr().out
    assert f"{path}, shift 2, cell 3, line 1: {SEED_BOUND}" in report
    assert "2 of 2 runs failed" in report
    assert path.read_bytes() == before


def test_a_fixed_seed_stays(page):
    assert reseed.failures(page(SEED_BOUND, tags=["fixed-seed"]), 1) == []


def test_each_failure_is_reported_separately(page):
    path = page("for k in range(3):\n    assert k == 1", "qt.assert_quoted('2', 3)\nassert 1 < 2")
    first, second, third = reseed.failures(path, 1)
    assert "it compared 0 with 1" in first
    assert "it compared 2 with 1" in second
    assert third.startswith("cell 4, line 1: qt.assert_quoted('2', 3)\n    the text says 2")


def test_an_error_stops_the_page_and_shows_its_line(page):
    (failure,) = reseed.failures(page("def f():\n    return 1 / 0", "f()", "assert False"), 0)
    assert failure.startswith("cell 4 stops the page")
    assert "return 1 / 0" in failure
    assert "reseed.py" not in failure


@pytest.mark.filterwarnings("default")
def test_a_warning_is_a_failure_in_every_run(page):
    path = page("import warnings\nwarnings.warn('too rough')")
    assert reseed.failures(path, 0) == reseed.failures(path, 1) == ["cell 3 warns: too rough"]


def test_pictures_are_skipped_and_values_can_be_shown(page, capsys):
    path = page("qt.explore(lambda k: 1 / 0, k=[1, 2], alt='x')\nqt.animate(None)\n6 * 7")
    assert reseed.failures(path, 0, show=True) == []
    assert capsys.readouterr().out == "[cell 3]\n42\n"
