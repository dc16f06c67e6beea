"""Explorers in a browser, on the static site and in JupyterLab, and the checks we put to pages."""

import io
from urllib.parse import unquote

import matplotlib.pyplot as plt
import numpy as np
import pytest
from playwright.sync_api import expect

from tools import browser, scratch

pytestmark = pytest.mark.slow

# The colour of the line spells out the values that drew it.
DRAW = """
import matplotlib.pyplot as plt
import qtlib as qt
qt.use_book_style()

def draw(red, blue=0):
    figure, ax = plt.subplots()
    ax.plot([0, 1], color=f"#{red}0aa{blue}0")
    return figure
"""
TWO_SLIDERS = (
    "qt.explore(draw, red=qt.Slider('Red', [1, 2, 3], start=1, format='{} parts'), "
    "blue=[4, 5], alt='A line')"
)
ONE_SLIDER = "qt.explore(draw, red=[7, 8, 9], alt='Another line')"
PAGE = "chapters/page.ipynb"


@pytest.fixture(scope="module")
def html(tmp_path_factory, write_page, chromium):
    book = tmp_path_factory.mktemp("book")
    scratch.create(book, [PAGE])
    write_page(book / PAGE, "# Page\n\nLet $a < 1$.", DRAW, TWO_SLIDERS, ONE_SLIDER)
    result = scratch.build(book)
    assert result.returncode == 0, result.stderr
    return scratch.built_page(book, PAGE)


def sources(page):
    return [unquote(image.get_attribute("src")) for image in page.locator("article img").all()]


def test_two_explorers_answer_the_keyboard_and_leave_each_other_alone(chromium, html):
    page, errors = browser.open_page(chromium, html)

    def assert_drawn(*colours):
        assert [c in svg for c, svg in zip(colours, sources(page), strict=True)] == [True, True]

    assert_drawn("#10aa50", "#80aa00")
    red = page.get_by_role("slider", name="Red", exact=True)
    red.press("End")
    assert_drawn("#30aa50", "#80aa00")
    expect(red).to_have_attribute("aria-valuetext", "3 parts")
    expect(page.locator(".qt-readout").first).to_have_text("3 parts")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    assert_drawn("#30aa40", "#80aa00")
    page.get_by_role("slider", name="red", exact=True).press("ArrowRight")
    assert_drawn("#30aa40", "#90aa00")
    assert errors + browser.layout_faults(page) + browser.slider_faults(page) == []
    page.close()


@pytest.mark.exhaustive
@pytest.mark.parametrize("dark", [False, True], ids=["light", "dark"])
def test_a_figure_takes_the_theme_and_its_ink_stands_out(chromium, html, dark):
    page, _ = browser.open_page(chromium, html, dark=dark)
    picture = plt.imread(io.BytesIO(page.locator("article img").first.screenshot()))
    page.close()
    lightness = picture[10:-10, 10:-10, :3].mean(axis=2)
    paper = np.median(lightness)
    assert paper < 0.15 if dark else paper > 0.95
    assert np.abs(lightness - paper).max() > 0.6


def test_the_checks_notice_a_faulty_page(chromium, html):
    faulty = html.with_name("faulty.html")
    additions = r"""
        <span class="math">\(\nosuchmacro\)</span> <span class="math">\(\frac{1\)</span>
        <p>$$ x</p> <p style="width: 2000px">wide</p> <img src="missing.png" alt="">
        <script>undefinedFunction()</script> <img src="http://site.invalid/x.png" alt="far">
    """
    text = html.read_text(encoding="utf-8").replace("</h1>", "</h1>" + additions)
    faulty.write_text(text.replace("explore.js", "gone.js"), encoding="utf-8")
    page, errors = browser.open_page(chromium, faulty)
    report = "\n".join(errors + browser.layout_faults(page) + browser.slider_faults(page))
    page.close()
    for fault in (
        *("TeX error", "unrendered maths", "stray markup", "overflows", "broken image"),
        *("no alt text", "script error", "outside request", "changes the figures []"),
    ):
        assert fault in report


@pytest.mark.exhaustive
def test_a_live_slider_redraws_its_figure_in_jupyterlab(chromium, lab, tmp_path, write_page):
    write_page(tmp_path / "page.ipynb", "# Page", DRAW + ONE_SLIDER)
    page = chromium.new_page(viewport=browser.DESKTOP)
    page.set_default_timeout(120_000)
    page.goto(lab("page.ipynb"))
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("void jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_selector("img[alt='Another line'][src*='80aa00']")
    page.locator(".noUi-handle").press("ArrowRight")
    page.wait_for_selector("img[alt='Another line'][src*='90aa00']")
    expect(page.locator(".widget-readout")).to_have_text("9")
    expect(page.locator(".jp-Notebook img[src^='data:']")).to_have_count(1)
    page.close()
