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


def dependency_includes(prefix: Path) -> str:
    """hypre's headers, as a CMake list: beside MFEM if PyMFEM built hypre, or as recorded."""
    config = prefix / "share/mfem/config.mk"
    flags = re.search(r"(?m)^MFEM_TPLFLAGS.*", config.read_text()) if config.exists() else None
    folders = [
        prefix.parent / "include",
        *map(Path, re.findall(r"-I(\S+)", flags[0] if flags else "")),
    ]
    return ";".join(str(folder) for folder in folders if (folder / "HYPRE.h").exists())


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
            "dependency_includes": dependency_includes(library.parents[1]),
            "fingerprint": abi["fingerprint"](extension),
        }
    if not flavours:
        sys.exit(f"the PyMFEM in {package} has no compiled modules")
    print(json.dumps(flavours))


if __name__ == "__main__":
    main()
