"""The animation in a browser, on a page that holds nothing but what `animate` displays."""

import io

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect
from pypdf import PdfReader

import qtlib as qt
from qtlib.book.film import animation
from tools import browser

pytestmark = pytest.mark.slow

MARKUP = "</script><b>'x' & \"y\""


@pytest.fixture(scope="module")
def html(tmp_path_factory):
    shown = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(animation, "display", shown.append)
        qt.animate(qt.replay(arrivals=[1, 2, 3], services=[3, 2, 1]), alt="A desk", unit="minutes")
        crowd = qt.replay(arrivals=range(30), services=[40] * 30)
        qt.animate(crowd, until=30, seconds=0.3, alt=MARKUP, unit=MARKUP, classes=[MARKUP])
    path = tmp_path_factory.mktemp("film") / "page.html"
    films = "".join(film._repr_html_() for film in shown)
    head = "<!doctype html><html lang=en><meta charset=utf-8><title>Films</title>"
    path.write_text(f"{head}<article>{films}</article>", encoding="utf-8")
    return path


@pytest.fixture
def page(chromium, html):
    page, errors = browser.open_page(chromium, html, phone=True)
    yield page
    page.close()
    assert errors == []


def test_the_keyboard_steps_one_film_and_reaches_nothing_else(page):
    desk, crowd = page.locator(".qt-film").all()
    page.evaluate("() => { window.leaks = 0; document.onkeydown = () => { leaks++; }; }")
    desk.get_by_role("button", name="Step").press("Enter")
    page.keyboard.press("ArrowRight")
    spoken = desk.locator("[aria-live]")
    expect(spoken).to_have_text("Time 2.000 minutes. Customer 2 arrives and waits.")
    expect(desk.get_by_role("img", name="In service: 1. Waiting: 2.")).to_be_visible()
    assert desk.locator(".qt-done").first.get_attribute("width").startswith("9.33")  # 28 px / 3
    desk.get_by_role("slider").press("ArrowLeft")
    expect(spoken).to_contain_text("Customer 1 arrives and starts service.")
    page.keyboard.press("End")
    expect(spoken).to_have_text("Time 7.000 minutes. Customer 3 finishes and leaves.")
    desk.get_by_role("button", name="Restart").press("Space")
    expect(desk.locator(".qt-customer:visible")).to_have_count(0)
    expect(crowd.get_by_role("slider")).to_have_value("0")
    assert page.evaluate("leaks") == 0


def test_it_waits_for_play_is_silent_while_playing_and_stays_paused(page):
    desk = page.locator(".qt-film").first
    page.clock.install()
    page.clock.run_for(2000)
    expect(desk.get_by_role("slider")).to_have_value("0")
    desk.get_by_role("button", name="Play").press("Space")
    page.clock.run_for(9000)
    expect(desk.locator(".qt-words")).to_contain_text("arrives and waits")
    expect(desk.locator("[aria-live]")).to_be_empty()
    desk.get_by_role("button", name="Pause").press("Space")
    paused = desk.locator(".qt-clock").inner_text()
    page.clock.run_for(2000)
    expect(desk.locator(".qt-clock")).to_have_text(paused)


@pytest.mark.parametrize(("motion", "glides"), [("reduce", False), ("no-preference", True)])
def test_customers_glide_unless_motion_is_reduced(chromium, html, motion, glides):
    page = chromium.new_page(reduced_motion=motion)
    page.goto(html.as_uri())
    step = page.get_by_role("button", name="Step").first
    assert step.evaluate("step => (step.click(), document.getAnimations().length > 0)") == glides
    page.close()


def test_a_long_line_is_counted_and_a_users_text_stays_text(page):
    crowd = page.get_by_role("group", name=MARKUP)
    crowd.get_by_role("button", name="Play").click()
    expect(crowd.locator("[aria-live]")).to_contain_text("The end")
    hidden = int(crowd.locator(".qt-stage text", has_text="+").text_content())
    assert hidden + crowd.locator(".qt-customer:visible").count() == 30
    expect(crowd.locator(".qt-key")).to_have_text(MARKUP)
    assert page.locator("b").count() == 0
    assert browser.layout_faults(page) == []
    violations = Axe().run(page).response["violations"]
    assert [rule["id"] for rule in violations if rule["impact"] in ("serious", "critical")] == []


def test_the_still_picture_shows_on_paper_and_without_scripts(chromium, html, page):
    expect(page.get_by_alt_text("A desk")).to_be_hidden()
    page.emulate_media(media="screen")  # as the book's PDF is printed
    sheets = PdfReader(io.BytesIO(page.pdf())).pages
    assert sum(len(sheet.images) for sheet in sheets) == 2
    assert "Play" not in "".join(sheet.extract_text() for sheet in sheets)
    plain = chromium.new_page(java_script_enabled=False)
    plain.goto(html.as_uri())
    expect(plain.get_by_alt_text("A desk")).to_be_visible()
    assert plain.get_by_role("button").count() == 0
    plain.close()
