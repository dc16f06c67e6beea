"""A course kept by release fff63c8, in format 1. Never write its archive again."""

import zipfile
from pathlib import Path

import pytest

ARCHIVE = Path(__file__).parent / "data" / "course-format-1.zip"


@pytest.fixture
def stored(classroom):
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(classroom.root)
    return classroom


def test_it_opens_with_the_same_numbers_marks_and_comments(stored):
    kept = {x: (stored.root / x).read_bytes() for x in ("marks.csv", "issued/ps01.json")}
    for _ in ("as it is", "and with today's masters"):
        stored.run("export")
        assert {x: (stored.root / x).read_bytes() for x in kept} == kept
        stored.run("feedback", "ps01")
        assert "ps01: 17.5 out of 25" in stored.feedback("s001", "ps01")
        assert "Why are they independent?" in stored.feedback("s001", "ps01")
        stored.run("release", "ps01")


@pytest.mark.slow
@pytest.mark.sweep
@pytest.mark.parametrize("released_again", [False, True])
def test_its_handouts_still_grade(stored, released_again):
    latecomer = "s003@example.edu"
    stored.submit(latecomer, "ps01", stored.solved(latecomer, "ps01"))
    if released_again:
        stored.run("release", "ps01")
    report = stored.grade("ps01")
    assert report["s001"].endswith("17.5 / 25  2 to mark by hand")
    assert report["00123"].endswith("11.5 / 25  3 to mark by hand")
    assert report[latecomer].endswith("14 / 25  3 to mark by hand")
