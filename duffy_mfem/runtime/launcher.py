"""Tells from the environment, without starting MPI, whether this process is a rank of a run."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

OVERRIDE = "DUFFY_MFEM_ONE_PROCESS"
OVERRIDE_ADVICE = f"To ignore the launcher and solve on one process, set {OVERRIDE}=1"

# The variables for the size and the rank. mpirun may run inside a Slurm step, so it comes first.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_RANK"),
    ("PMI_SIZE", "PMI_RANK"),
    ("SLURM_STEP_NUM_TASKS", "SLURM_PROCID"),
)
# Together these identify one rank of one run.
_IDENTITY = (*sum(_LAUNCHERS, ()), "PMIX_NAMESPACE", "PMI_FD", "SLURM_STEP_ID")
# What MPI_Init reads to join a run, as opposed to the user's settings for MPI.
_JOINING = re.compile(
    r"PMI_|PMIX_(?!MCA_|INSTALL_)|SLURM_|HYDI_|ORTE_|PRTE_LAUNCHED|OMPI_(COMM_WORLD_|APP_CTX_"
    r"|NUM_APP_CTX|FIRST_RANKS|UNIVERSE_SIZE|FILE_LOCATION|MCA_(ess|pmix$|orte_(?!tmpdir)))"
)
_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish"}


class Launch(NamedTuple):
    """The number of copies that a launcher started, and this copy's place among them."""

    size: int = 1
    rank: int = 0


def launch() -> Launch:
    """Returns this process's place in its run, which is rank 0 of 1 if it works alone."""
    return Launch() if is_ignored() else _declared_launch()


def started_several() -> bool:
    """Tells whether a launcher started several copies, even if each of them works alone."""
    return _declared_launch().size > 1


def is_ignored() -> bool:
    """Tells whether the launcher's variables, if there are any, are not meant for this process."""
    return is_overridden() or _variables_are_inherited(os.getpid())


def is_overridden() -> bool:
    """Tells whether the user has asked every process to solve on its own."""
    value = os.environ.get(OVERRIDE, "")
    if value not in ("", "0", "1"):
        raise InputError(f"{OVERRIDE} must be 0 or 1, not {value!r}")
    return value == "1"


@contextmanager
def ignored() -> Iterator[None]:
    """Ignores the launcher's variables inside the block, so that the process works alone."""
    before = os.environ.get(OVERRIDE)
    os.environ[OVERRIDE] = "1"
    try:
        yield
    finally:
        del os.environ[OVERRIDE]
        os.environ.update({} if before is None else {OVERRIDE: before})


def offers_a_connection() -> bool:
    """Tells whether there is a PMI or PMIx server, through which the ranks find each other."""
    return any(re.search("(^|_)PMI_|^PMIX_(RANK|SERVER_URI)", name) for name in os.environ)


def is_joining_variable(name: str) -> bool:
    """Tells whether an environment variable would make MPI_Init try to join a run."""
    return bool(_JOINING.match(name))


def _declared_launch() -> Launch:
    """Reads the launchers' variables. A value that no launcher would set counts as absent."""
    for size_name, rank_name in _LAUNCHERS:
        size, rank = _whole_number(size_name), _whole_number(rank_name)
        if size:
            return Launch(size, rank if rank < size else 0)
    return Launch()


def _whole_number(name: str) -> int:
    text = os.environ.get(name, "").strip()
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else 0


@cache
def _variables_are_inherited(pid: int) -> bool:
    """Tells whether an ancestor of the process `pid` is the rank that the variables describe.

    That ancestor has started MPI itself, or is the interactive shell of `srun --pty`. Any other
    ancestor is a wrapper, such as a script or `time`, which leaves the rank's role to us.
    """
    if os.environ.get("OMPI_MCA_ess") == "singleton":  # noqa: SIM112
        return True  # Open MPI sets this when it starts without a launcher.
    identity = _identity(os.environ)
    if not any(identity):
        return False
    try:
        while True:
            status = Path(f"/proc/{pid}/status").read_bytes()
            pid = int(re.findall(rb"(?m)^PPid:\s*(\d+)", status)[0])
            entries = (entry.partition("=") for entry in _read_words(pid, "environ"))
            if _identity({name: value for name, _, value in entries}) != identity:
                return False
            if b"/mpi4py/MPI." in Path(f"/proc/{pid}/maps").read_bytes():
                return True
            if "SLURM_PTY_PORT" in os.environ and _is_interactive_shell(pid):
                return True
    except OSError:
        return False


def _identity(variables: Mapping[str, str]) -> list[str | None]:
    return [variables.get(name) for name in _IDENTITY]


def _read_words(pid: int, name: str) -> list[str]:
    return os.fsdecode(Path(f"/proc/{pid}/{name}").read_bytes()).rstrip("\0").split("\0")


def _is_interactive_shell(pid: int) -> bool:
    program, *arguments = _read_words(pid, "cmdline")
    has_script = any(not argument.startswith("-") for argument in arguments)
    return Path(program).name.lstrip("-") in _SHELLS and not has_script
