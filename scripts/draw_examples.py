"""Redraws the pictures that examples/README.md shows.

Usage: python scripts/draw_examples.py [NAME ...]

Each example saves its own picture. This runs them, and reduces each picture to 256 colours, which
keeps the checkout small.
"""

import re
import subprocess
import sys
from pathlib import Path

from PIL import Image

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


def draw(name: str) -> None:
    picture = EXAMPLES / "pictures" / f"{name}.png"
    subprocess.run([sys.executable, EXAMPLES / f"{name}.py"], cwd=picture.parent, check=True)
    with Image.open(picture) as image:
        reduced = image.convert("RGB").quantize(256, kmeans=1)
    reduced.save(picture, optimize=True)


if __name__ == "__main__":
    shown = re.findall(r"\(pictures/(\w+)\.png\)", (EXAMPLES / "README.md").read_text())
    for name in sys.argv[1:] or shown:
        draw(name)
