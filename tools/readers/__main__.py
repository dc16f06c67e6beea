"""Write the readers' notebooks into a folder, keeping any that a reader has changed.

python -m tools.readers [FOLDER] [--standalone]
"""

import argparse
import json
import sys
from hashlib import sha256
from pathlib import Path

from tools.readers.notebook import reader_notebooks
from tools.scratch import ROOT

RECORD = ".as-written.json"  # each file's digest when we last wrote it


def write(notebooks: dict[str, bytes], folder: Path) -> list[Path]:
    """Bring the folder up to date. Return the changed notebooks of which there is a new edition."""
    try:
        written = dict(json.loads((folder / RECORD).read_bytes()))
    except (FileNotFoundError, ValueError, TypeError):
        written = {}  # then every file that is there counts as the reader's
    behind = []
    for name, content in notebooks.items():
        path = folder / f"{name.removeprefix('chapters/')}.ipynb"
        new = sha256(content).hexdigest()
        present = sha256(path.read_bytes()).hexdigest() if path.exists() else None
        if present in (None, new, written.get(name)):
            if present != new:
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            written[name] = new
        elif written.get(name) != new:
            behind.append(path)
    (folder / RECORD).write_text(json.dumps(written, indent=1), encoding="utf-8")
    return behind


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path, default=ROOT / "notebooks")
    parser.add_argument("--standalone", action="store_true", help="link to the published site")
    options = parser.parse_args()
    try:
        behind = write(reader_notebooks(ROOT, standalone=options.standalone), options.folder)
    except (OSError, ValueError) as error:
        sys.exit(f"The notebooks could not be written: {error}")
    for path in behind:
        print(f"Kept your {path}. Rename it to get the book's newer version too.")


if __name__ == "__main__":
    main()
