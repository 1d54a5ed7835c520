"""Prints, as JSON, where each installed flavour of PyMFEM keeps MFEM's library and headers."""

import importlib.util
import json
import re
import runpy
import subprocess
import sys
from pathlib import Path


def linked_library(extension: Path) -> Path:
    """The libmfem that PyMFEM itself loads, wherever its build put it."""
    listing = subprocess.run(["ldd", extension], capture_output=True, text=True, check=True).stdout
    found = re.search(r"libmfem\.so\S* => (/.*) \(0x", listing)
    if not found:
        sys.exit(f"{extension} does not find its libmfem; repair PyMFEM before building")
    return Path(found[1]).resolve()


def main() -> None:
    spec = importlib.util.find_spec("mfem")
    if spec is None or spec.origin is None:
        sys.exit("PyMFEM is not installed: pip install mfem")
    package = Path(spec.origin).parent
    abi = runpy.run_path(str(Path(__file__).parents[1] / "duffy_mfem/runtime/abi.py"))
    flavours = {}
    for flavour, extension in abi["installed_flavours"](package).items():
        library = linked_library(extension)
        flavours[flavour] = {
            "library": str(library),
            "include": str(library.parents[1] / "include"),
            "fingerprint": abi["fingerprint"](extension),
        }
    print(json.dumps(flavours))


if __name__ == "__main__":
    main()
