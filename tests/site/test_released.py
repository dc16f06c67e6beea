"""Teachers link to pages and assign exercises by number, so those of a release never move.

`released.json` gives each released page, and the number of each exercise on it by label.
"""

import json
import re
from pathlib import Path

import pytest

from tools.readers.outline import outline
from tools.scratch import ROOT, built_page

RELEASED = json.loads(Path(__file__).with_name("released.json").read_text(encoding="utf-8"))


def exercise_numbers(root):
    """The numbers that the build will give, counted from the sources."""
    return {
        name: {item.label: item.number for item in page.items if item.kind == "exercise"}
        for name, page in outline(root).items()
    }


def moved(released, now):
    gone = [f"{page} is gone" for page in released if page not in now]
    return gone + [
        f"{page}: {label} was {number} and is {now[page].get(label, 'gone')}"
        for page in released
        if page in now
        for label, number in released[page].items()
        if now[page].get(label) != number
    ]


def test_released_pages_and_exercise_numbers_stand():
    assert moved(RELEASED, exercise_numbers(ROOT)) == []


def test_a_new_exercise_on_an_earlier_page_or_a_dropped_page_is_noticed(tmp_path):
    first, second = "chapters/03-a/01-x", "chapters/03-a/02-y"
    (tmp_path / first).parent.mkdir(parents=True)
    (tmp_path / "_toc.yml").write_text(
        f"format: jb-book\nroot: {first}\nchapters: [file: {second}]"
    )
    for page, label in ((first, "new"), (second, "old")):
        (tmp_path / f"{page}.md").write_text(f":::{{exercise}} A task\n:label: {label}\nDo.\n:::\n")
    assert moved({second: {"old": "3.1"}, "chapters/z": {}}, exercise_numbers(tmp_path)) == [
        "chapters/z is gone",
        f"{second}: old was 3.1 and is 3.2",
    ]


@pytest.mark.site
@pytest.mark.parametrize("page", RELEASED)
def test_the_site_shows_the_released_numbers(site, page):
    html = built_page(ROOT, page).read_text(encoding="utf-8")
    box = r'class="exercise [^"]*" id="([^"]+)">\s*<p [^>]*><span class="caption-number">'
    shown = dict(re.findall(rf"{box}Exercise ([\d.]+)", html))
    assert moved({page: RELEASED[page]}, {page: shown}) == []
