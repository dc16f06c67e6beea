"""Scan the built site with axe-core, in the light theme on a desktop and the dark on a phone.

python -m tools.accessibility [PAGE.html ...]
"""

import argparse
import sys
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Browser, sync_playwright

from tools import browser
from tools.scratch import ROOT

_SITE = ROOT / "_build" / "html"
_SERIOUS = {"serious", "critical"}
# A formula is thousands of empty elements, with MathML beside them for screen readers.
_CONTEXT = {"exclude": ["mjx-math"]}


def findings(chromium: Browser, html: Path) -> list[str]:
    """A line for each rule that the page breaks seriously, with the first place that breaks it."""
    found = []
    for view, other in (("light", False), ("dark, phone", True)):
        page, _ = browser.open_page(chromium, html, dark=other, phone=other)
        found += [
            f"{view}: {rule['id']} in {len(rule['nodes'])} places: {rule['nodes'][0]['html'][:150]}"
            for rule in Axe().run(page, context=_CONTEXT).response["violations"]
            if rule["impact"] in _SERIOUS
        ]
        page.close()
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("pages", nargs="*", type=Path, metavar="PAGE.html")
    whole_site = [*_SITE.glob("chapters/**/*.html"), _SITE / "genindex.html", _SITE / "search.html"]
    pages = parser.parse_args().pages or sorted(whole_site)
    for page in pages:
        if not page.is_file():
            parser.error(f"{page} does not exist; `make book` builds the site")
    failed = 0
    with sync_playwright() as playwright:
        executable = browser.find_chromium(playwright)
        if executable is None:
            sys.exit("The scan needs Chromium, which was not found.")
        chromium = playwright.chromium.launch(executable_path=executable)
        for page in pages:
            found = findings(chromium, page)
            failed += bool(found)
            print(f"{page}: {'FAILED' if found else 'ok'}", *found, sep="\n  ", flush=True)
    print(f"{failed} of {len(pages)} pages have a serious finding.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
