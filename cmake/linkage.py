"""Asks the dynamic loader which file gives a shared library one of its symbols.

As a script, this takes a library and a symbol. It prints that file, or nothing if there is none.
"""

import ctypes
import os
import subprocess
import sys
from pathlib import Path


class _SymbolInfo(ctypes.Structure):
    """The Dl_info of <dlfcn.h>."""

    _fields_ = (
        ("file", ctypes.c_char_p),
        ("base", ctypes.c_void_p),
        ("symbol", ctypes.c_char_p),
        ("address", ctypes.c_void_p),
    )


def provider(library: Path, symbol: str) -> Path | None:
    """Returns the file that defines a symbol for a library, or raises OSError if that cannot load.

    A new process answers, because the loader reuses any loaded library that has the same name.
    """
    command = [sys.executable, __file__, str(library), symbol]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode:
        raise OSError(result.stderr.strip())
    return Path(result.stdout.strip()) if result.stdout.strip() else None


def main(library: str, symbol: str) -> None:
    try:
        function = getattr(ctypes.CDLL(library), symbol, None)
    except OSError as error:
        sys.exit(str(error))
    info = _SymbolInfo()
    if function and ctypes.CDLL(None).dladdr(function, ctypes.byref(info)):
        print(Path(os.fsdecode(info.file)).resolve())


if __name__ == "__main__":
    main(*sys.argv[1:])
