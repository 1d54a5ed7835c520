"""Copies the manual into one folder, from which the site is built.

Usage: python scripts/collect_manual.py build/manual

The manual is README.md, the pages in docs/, and every file of the checkout that they link to. Each
keeps its path, so that the same link works on a forge and in the site. A link to a missing
file stops the script, because the site's builder checks only links to pages and pictures.
"""

import re
import shutil
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LINK_TARGET = re.compile(r"(?<=\]\()(?!https?:|mailto:)[^)#\s]+")
# These files are shown as pages, because a browser would only download them.
LANGUAGES = {".py": "python", ".geo": "c", ".cpp": "cpp", ".hpp": "cpp"}


def linked_file(page: Path, target: str) -> Path:
    """Returns the file that a link leads to. For a folder that is its README.md, as on a forge."""
    path = (page.parent / target).resolve()
    path = path / "README.md" if path.is_dir() else path
    if not (path.is_file() and path.is_relative_to(ROOT)):
        sys.exit(f"{page.relative_to(ROOT)}: {target} is no file, nor a folder with a README.md")
    return path


def name_in_site(path: Path) -> str:
    return path.name + ".md" * (path.suffix in LANGUAGES)


def with_site_links(page: Path) -> str:
    def in_site(link: re.Match[str]) -> str:
        folder = Path(link[0]) if (page.parent / link[0]).is_dir() else Path(link[0]).parent
        return str(folder / name_in_site(linked_file(page, link[0])))

    return LINK_TARGET.sub(in_site, page.read_text())


def manual_files() -> set[Path]:
    found, pending = set(), [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    while pending:
        found.add(path := pending.pop())
        targets = LINK_TARGET.findall(path.read_text()) if path.suffix == ".md" else []
        pending += {linked_file(path, target) for target in targets} - found
    return found


def collect(folder: Path) -> None:
    for path in manual_files():
        name = path.relative_to(ROOT)
        copy = folder / name.with_name(name_in_site(path))
        copy.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix in LANGUAGES:
            copy.write_text(f"# `{name}`\n\n````{LANGUAGES[path.suffix]}\n{path.read_text()}````\n")
        elif path.suffix == ".md":
            copy.write_text(with_site_links(path))
        else:
            shutil.copyfile(path, copy)


if __name__ == "__main__":
    collect(Path(sys.argv[1]))
