"""Build a few pages on their own, report their faults, and take screenshots to look at.

python tools/preview.py chapters/01-markov-queues/02-waiting.ipynb [--quick] [--refresh]
"""

import argparse
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import yaml
from playwright.sync_api import Browser, Page, sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tools import browser, page_rules, refresh, scratch, screenshots

FIRST_FRAMES_ONLY = "__import__('tools.first_frame').first_frame.install()"
COLOURS = re.compile(r"\x1b\[[\d;]*m")
LINK_WARNING = re.compile(
    r"(?:Unknown source document|reference target not found:|undefined label:|label|"
    r"equation not found:|unknown document:) '?([^'\s]+)"
)


def name_in_book(page: Path) -> str:
    """A draft from outside the checkout is placed as though it were in a chapter."""
    if page.resolve().is_relative_to(scratch.ROOT / "chapters"):
        return page.resolve().relative_to(scratch.ROOT).as_posix()
    return f"chapters/draft/{page.name}"


def points_outside(warning: str, other_pages: str) -> bool:
    """Whether a warning is only about a link to a page, or a label on one, that we left out."""
    link = LINK_WARNING.search(warning)
    if link is None or "duplicate" in warning.lower():
        return False
    target = re.escape(link[1])
    is_page = "document" in link[0] or re.search(r"\.(ipynb|md)(#|$)", link[1])
    return bool(is_page or re.search(rf"label: {target}(?![\w-])|\({target}\)", other_pages))


def run(page: Path, copy: Path, *, quick: bool, store: bool) -> None:
    """Write the page to `copy` with its outputs. Run in place, it finds its loops compiled."""
    began = time.perf_counter()
    try:
        notebook = refresh.execute(page, static=True, setup=FIRST_FRAMES_ONLY if quick else "")
    except refresh.FAILURES as error:
        sys.exit(f"{page} failed and is unchanged: {COLOURS.sub('', str(error))}")
    frames = "without" if quick else "with"
    print(f"ran {page} in {time.perf_counter() - began:.1f} s, {frames} the explorers' frames")
    nbformat.write(notebook, copy)
    if store:
        refresh.store(notebook, page)


def create(pages: dict[str, Path], folder: Path) -> None:
    """A book of these pages that runs none of them."""
    scratch.create(folder, list(pages))
    config = yaml.safe_load((folder / "_config.yml").read_text(encoding="utf-8"))
    config["execute"]["execute_notebooks"] = "off"
    del config["sphinx"]["local_extensions"]["book_execution"]
    config["sphinx"]["config"] |= {"html_use_index": False, "html_domain_indices": False}
    (folder / "_config.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")
    shutil.copytree(scratch.ROOT / "chapters", folder / "chapters")
    for name, page in pages.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(page, folder / name)


def build(pages: dict[str, Path], folder: Path) -> list[str]:
    """Build the book in `folder` and return the warnings that count."""
    other_pages = "".join(
        path.read_text(encoding="utf-8")
        for path in folder.glob("chapters/**/*")
        if path.suffix in (".ipynb", ".md") and path.relative_to(folder).as_posix() not in pages
    )
    result = scratch.build(folder)
    log = COLOURS.sub("", result.stderr).replace(f"{folder}/", "")
    if not all(scratch.built_page(folder, name).exists() for name in pages):
        # Jupyter Book follows the cause with a traceback of its own.
        sys.exit(re.split(r"\nTraceback \(most recent call last\):\n  File ", log)[0] or log)
    warnings = [
        line for line in log.splitlines() if re.search(r"\b(WARNING|ERROR|CRITICAL):", line)
    ]
    outside = [line for line in warnings if points_outside(line, other_pages)]
    if outside:
        print(f"{len(outside)} links lead out of this preview; the full build checks them")
    return [line for line in warnings if line not in outside]


def report_wide_formulas(tab: Page) -> None:
    formulas = browser.displayed_formulas(tab)
    wide = [(tex, excess) for tex, excess in formulas if excess]
    print(f"At 390 px, {len(wide)} of {len(formulas)} displayed formulas scroll sideways.")
    for tex, excess in wide:
        print(f"  by {excess:3} px: {tex[:80]}")


def inspect(chromium: Browser, html: Path, stem: Path, *, dark: bool, phone: bool) -> list[str]:
    """The page's faults at both widths, from one visit, with screenshots at one of them."""
    print(f"{html} ({html.stat().st_size / 1000:.0f} kB)")
    tab, errors = browser.open_page(chromium, html, dark=dark)
    found = browser.layout_faults(tab) + browser.slider_faults(tab)
    sheets = [] if phone else screenshots.take(tab, stem)
    tab.set_viewport_size(browser.PHONE)
    on_phone = [
        f"on a phone, {fault}" for fault in browser.layout_faults(tab) if fault not in found
    ]
    report_wide_formulas(tab)
    print(*(sheets or screenshots.take(tab, stem)), sep="\n")
    tab.close()
    return errors + found + on_phone


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="+", type=Path, metavar="PAGE")
    parser.add_argument("--dark", action="store_true", help="use the dark theme")
    parser.add_argument("--phone", action="store_true", help="take the screenshots at 390 pixels")
    parser.add_argument(
        "--quick", action="store_true", help="draw each explorer's first frame only"
    )
    parser.add_argument("--refresh", action="store_true", help="also do what refresh.py does")
    options = parser.parse_args()
    for page in options.pages:
        if not page.is_file() or page.suffix not in (".ipynb", ".md"):
            parser.error(f"{page} is not an existing .ipynb or .md file")

    pages = {name_in_book(page): page for page in options.pages}
    folder = Path(tempfile.mkdtemp(prefix="preview-")).resolve()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # as the site's build has it
    create(pages, folder)
    for name, page in pages.items():
        if page.suffix == ".ipynb":
            run(page, folder / name, quick=options.quick, store=options.refresh)
    faults = build(pages, folder)
    for name, page in pages.items():
        if page.suffix == ".ipynb":
            faults += [f"{name}: {fault}" for fault in page_rules.faults(refresh.read(page))]
    with sync_playwright() as playwright:
        executable = browser.find_chromium(playwright)
        if executable is None:
            sys.exit(f"Built in {folder}, but screenshots need Chromium, which was not found.")
        chromium = playwright.chromium.launch(executable_path=executable, args=["--disable-gpu"])
        for name in pages:
            html = scratch.built_page(folder, name)
            stem = folder / "-".join(Path(name).with_suffix("").parts[1:])
            found = inspect(chromium, html, stem, dark=options.dark, phone=options.phone)
            faults += [f"{name}: {fault}" for fault in found]
    print("\n".join(faults) or "No faults found.")
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
