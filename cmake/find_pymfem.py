"""Prints, as JSON, where each installed build of PyMFEM keeps MFEM's library and headers."""

import importlib.util
import json
import re
import runpy
import sys
from pathlib import Path

from linkage import provider


def linked_library(extension: Path) -> Path:
    """Returns the libmfem that PyMFEM itself loads, wherever its build put it."""
    try:
        library = provider(extension, "_ZN4mfem10GetVersionEv")  # mfem::GetVersion()
    except OSError as error:
        sys.exit(f"{extension} cannot be loaded ({error}); repair PyMFEM before building")
    if library is None or library == extension.resolve():
        sys.exit(f"{extension} does not use a shared libmfem; rebuild PyMFEM with one")
    return library


def dependency_includes(prefix: Path) -> str:
    """Returns, as a CMake list, the folders with the headers of the hypre that MFEM uses."""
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
