"""Reads the memory and processor limits of Linux control groups, which containers and Slurm set."""

import os
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple


class _Layout(NamedTuple):
    """The names that one version of cgroups gives to its files, and to the rows of memory.stat."""

    limit: str
    usage: str
    reclaimable: tuple[str, ...]


_LAYOUTS = {
    "cgroup": _Layout(
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
    "cgroup2": _Layout(
        "memory.max", "memory.current", ("active_file", "inactive_file", "slab_reclaimable")
    ),
}


def free_bytes(process: Path = Path("/proc/self")) -> list[int]:
    """Returns the memory that is left under each limit on a process's cgroup and its ancestors.

    A group's usage includes all of its processes. Cached files count as free, because the kernel
    drops them before it enforces a limit.
    """
    free = []
    for group, layout in _remembered_groups(process, _read(process / "cgroup")):
        if (limit := _read(group / layout.limit).strip()) == "max":
            continue
        statistics = dict(re.findall(r"(?m)^(\w+) (\d+)$", _read(group / "memory.stat")))
        # In version 1 the second of these also covers the ancestors that a container hides.
        texts = limit, statistics.get("hierarchical_memory_limit", "")
        if limits := [int(text) for text in texts if text.isdecimal()]:
            cached = sum(int(statistics.get(row, 0)) for row in layout.reclaimable)
            used = max(int(_read(group / layout.usage) or 0) - cached, 0)
            free.append(max(min(limits) - used, 0))
    return free


@cache
def core_quotas(process: Path = Path("/proc/self")) -> list[int]:
    """Returns the processor time that each quota on a process's cgroup and its ancestors allows,
    in cores, rounded up. It is read once."""
    quotas = []
    for group, _ in _groups(process, _read(process / "cgroup"), "cpu"):
        names = "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us"  # of version 2, then 1
        text = " ".join(_read(group / name) for name in names)
        if found := re.fullmatch(r"\s*([1-9]\d*)\s+([1-9]\d*)\s*", text):
            quotas.append(-(-int(found[1]) // int(found[2])))
    return quotas


@lru_cache(maxsize=1)
def _remembered_groups(process: Path, membership: str) -> list[tuple[Path, _Layout]]:
    """Searching the mounts is slow, and is needed again only if the process changes its groups."""
    return list(_groups(process, membership, "memory"))


def _groups(process: Path, membership: str, resource: str) -> Iterator[tuple[Path, _Layout]]:
    """Yields the folder of each cgroup that may limit a resource of a process, whose file `cgroup`
    has this text."""
    paths = {
        controller: Path(path)
        for controllers, path in re.findall(r"(?m)^\d+:([^:]*):(.*)$", membership)
        for controller in controllers.split(",")
    }
    mounts = r"(?m)^\S+ \S+ \S+ (\S+) (\S+) .* - (cgroup2?) \S+ (\S+)$"
    for root, mount_point, version, options in re.findall(mounts, _read(process / "mountinfo")):
        layout, controller = _LAYOUTS[version], resource if version == "cgroup" else ""
        path, top = paths.get(controller), _unescaped(root)
        if path is None or controller not in ("", *options.split(",")):
            continue
        # A mount may show only the part of the tree below `top`.
        if path.is_relative_to(top) and ".." not in (inside := path.relative_to(top)).parts:
            for ancestor in (inside, *inside.parents):
                yield _unescaped(mount_point) / ancestor, layout


def _unescaped(field: str) -> Path:
    """Decodes a path in mountinfo, which writes spaces and backslashes in octal."""
    return Path(re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), field))


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
