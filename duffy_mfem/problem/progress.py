"""Shows the progress of a long solve on one line of the terminal."""

import os
import sys
import time

from ..runtime.comm import Comm
from ..runtime.launcher import launch

QUIET_SECONDS = 0.5
LARGE = 500_000  # DOFs whose set-up is worth announcing


def _stderr_reaches_a_terminal() -> bool:
    """Looks at the launcher's stderr too, since mpirun puts a pipe between it and a rank."""
    if sys.stderr is not None and sys.stderr.isatty():
        return True
    if launch().size == 1:
        return False
    try:
        ours, launchers = (os.readlink(f"/proc/{pid}/fd/2") for pid in ("self", os.getppid()))
    except OSError:
        return False
    return ours.startswith("pipe:") and launchers.startswith(("/dev/pts/", "/dev/tty"))


class TerminalProgress:
    """Shows the iterations on rank 0 after half a second, and clears the line on leaving."""

    def __init__(self, comm: Comm) -> None:
        self._enabled = comm.rank == 0 and _stderr_reaches_a_terminal()
        self._next, self._shown = time.perf_counter() + QUIET_SECONDS, False

    def _show(self, text: str) -> None:
        if self._enabled:
            print(f"\r{text}\x1b[K", end="", file=sys.stderr, flush=True)
            self._shown = bool(text)

    def setting_up(self, dofs: int) -> None:
        """Announces the set-up of a large problem."""
        if dofs >= LARGE:
            self._show(f"setting up {dofs:,} DOFs")

    def __call__(self, iteration: int, residual: float) -> None:
        if self._shown or time.perf_counter() >= self._next:
            self._show(f"iteration {iteration}, residual {residual:.1e}")

    def __enter__(self) -> "TerminalProgress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown:
            self._show("")
