"""Add the lab to the built site, and a link to it on every lesson.

python -m tools.lite [SITE] [--pyodide DIR]
"""

import argparse
import subprocess
import sys
from pathlib import Path

from tools.lite.app import write_lab
from tools.lite.links import FOLDER, add_links
from tools.readers.notebook import reader_notebooks
from tools.scratch import ROOT


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("site", nargs="?", type=Path, default=ROOT / "_build" / "html")
    parser.add_argument("--pyodide", type=Path, metavar="DIR", help="an unpacked official release")
    options = parser.parse_args()
    if not (options.site / "index.html").is_file():
        parser.error(f"there is no site in {options.site}: build the book first")
    try:
        notebooks = reader_notebooks(ROOT, in_browser=True)
        release = options.pyodide and options.pyodide.expanduser()
        write_lab(ROOT, notebooks, options.site.resolve() / FOLDER, release)
        add_links(options.site, notebooks)
    except (OSError, ValueError, subprocess.CalledProcessError) as error:
        sys.exit(f"The lab could not be built: {error}")


if __name__ == "__main__":
    main()
