"""Photograph a long page as a few sheets, each of columns that are read from left to right."""

from io import BytesIO
from pathlib import Path

from PIL import Image
from playwright.sync_api import Page

SHEET_SIDE = 1980  # pixels; an image viewer shrinks anything much larger
OVERLAP = 40  # keeps a cut line readable
MARGIN = 16
GUTTER = 6


def _columns(page: Page) -> list[Image.Image]:
    """Scrolling a tall window costs far less than a full-page screenshot for each column."""
    assert page.viewport_size is not None
    window = page.viewport_size["width"]
    page.set_viewport_size({"width": window, "height": SHEET_SIDE})
    page.add_style_tag(
        content=".bd-header-article, #pst-back-to-top, .skip-link { display: none !important; }"
    )
    scroll = "top => { scrollTo({top, behavior: 'instant'}); return scrollY; }"
    page.evaluate(scroll, 0)
    box = page.locator("article").first.bounding_box()
    assert box is not None
    left, bottom = max(box["x"] - MARGIN, 0), int(box["y"] + box["height"])
    width = min(box["width"] + 2 * MARGIN, window - left)
    columns: list[Image.Image] = []
    for top in range(0, max(bottom - OVERLAP, 1), SHEET_SIDE - OVERLAP):
        y, height = top - page.evaluate(scroll, top), min(SHEET_SIDE, bottom - top)
        png = page.screenshot(clip={"x": left, "y": y, "width": width, "height": height})
        columns.append(Image.open(BytesIO(png)))
    return columns


def take(page: Page, stem: Path) -> list[Path]:
    """Write the sheets, named after `stem`, and return their paths."""
    columns = _columns(page)
    pitch = columns[0].width + GUTTER
    across = max(SHEET_SIDE // pitch, 1)
    paths = []
    for number, first in enumerate(range(0, len(columns), across), start=1):
        group = columns[first : first + across]
        sheet = Image.new("RGB", (pitch * len(group) - GUTTER, group[0].height), "grey")
        for place, column in enumerate(group):
            sheet.paste(column, (pitch * place, 0))
        paths.append(Path(f"{stem}-{number:02}.png"))
        sheet.save(paths[-1], compress_level=1)
    return paths
