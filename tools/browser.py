"""Open a built page in Chromium and say what is wrong with it."""

import re
import shutil
from pathlib import Path

from playwright.sync_api import Browser, Page, Playwright, Route, ViewportSize

DESKTOP = ViewportSize(width=1440, height=1000)
PHONE = ViewportSize(width=390, height=800)
_PADDING = 2  # pixels beside a display, which can be cut off without hiding any of it
_WRAPPER = re.compile(r"\\(begin|end)\{split\}")  # Sphinx adds it to the author's TeX
_CHECKS = Path(__file__).with_name("page_checks.js").read_text(encoding="utf-8")


def find_chromium(playwright: Playwright) -> str | None:
    names = ("chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path)
    return next(filter(None, map(shutil.which, names)), None)


def open_page(
    browser: Browser, path: Path, *, dark: bool = False, phone: bool = False
) -> tuple[Page, list[str]]:
    """The page, typeset and unfolded, and a list that collects its errors while it is open."""
    page = browser.new_page(
        viewport=PHONE if phone else DESKTOP,
        color_scheme="dark" if dark else "light",
        reduced_motion="reduce",
    )
    errors: list[str] = []

    def refuse(route: Route) -> None:
        errors.append(f"outside request: {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith("file:"), refuse)
    page.on("pageerror", lambda error: errors.append(f"script error: {error}"))
    page.on("requestfailed", lambda request: errors.append(f"failed to load: {request.url[:200]}"))
    page.on("console", lambda log: errors.append(log.text) if log.type == "error" else None)
    page.goto(path.resolve().as_uri())
    page.evaluate("async () => { await window.MathJax?.startup?.promise; }")
    page.add_style_tag(content="* { transition: none !important; }")
    page.evaluate(
        """async () => {
            document.querySelectorAll(".toggle-hidden .admonition-title").forEach(t => t.click());
            document.querySelectorAll(".qt-printed details").forEach(fold => { fold.open = true; });
            await document.fonts.ready;
        }"""
    )
    return page, errors


def layout_faults(page: Page) -> list[str]:
    """Unrendered maths, images that are broken or undescribed, and anything that overflows."""
    faults: list[str] = page.evaluate(_CHECKS)
    return faults


def displayed_formulas(page: Page) -> list[tuple[str, int]]:
    """The TeX of each display, and the pixels of it that only scrolling sideways reveals."""
    found = page.evaluate(
        """() => {
            const displays = [...document.querySelectorAll("article div.math")];
            for (const fold of document.querySelectorAll("article details:has(div.math)")) {
                fold.open = true;
            }
            return [...MathJax.startup.document.math]
                .filter(item => displays.includes(item.typesetRoot.closest("div.math")))
                .map(({ math, typesetRoot: box }) => [math, box.scrollWidth - box.clientWidth]);
        }"""
    )
    return [
        (" ".join(_WRAPPER.sub("", tex).split()), excess if excess > _PADDING else 0)
        for tex, excess in found
    ]


def slider_faults(page: Page) -> list[str]:
    """Work each slider by keyboard: it must change its own figure and no other."""
    faults = []
    figures = "[...document.querySelectorAll('.qt-explorer img')].map(image => image.src)"
    for index, explorer in enumerate(page.locator(".qt-explorer").all()):
        for label in explorer.locator("label").all():
            name = f"slider {label.locator('span').first.inner_text()!r}"
            slider = label.locator("input")
            at_end = slider.input_value() == slider.get_attribute("max")
            keys = ("ArrowLeft", "ArrowRight") if at_end else ("ArrowRight", "ArrowLeft")
            before = page.evaluate(figures)
            slider.press(keys[0])
            after = page.evaluate(figures)
            explorer.locator("img").evaluate("image => image.decode()")
            changed = [i for i, source in enumerate(after) if source != before[i]]
            if changed != [index]:
                faults.append(f"{name} of explorer {index} changes the figures {changed}")
            slider.press(keys[1])
            slider.blur()
            if page.evaluate(figures) != before:
                faults.append(f"{name} does not bring its first figure back")
    return faults
