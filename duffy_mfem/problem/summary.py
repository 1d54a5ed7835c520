"""The attributes of a solution that reports show and that its file keeps."""

from typing import Any

from ..io.archive import damaged, entry

# By name, the type that each has in JSON, where a complex number is a list. A file from before an
# attribute was added lacks it, so the type of a new one must allow None.
SUMMARY: dict[str, Any] = {
    "dofs": int,
    "space": str,
    "order": int,
    "ranks": int,
    "preconditioner": str,
    "iterations": int,
    "converged": bool,
    "residual": float,
    "area": float | None,
    "volume": float | None,
    "integral": float | list[float] | None,
    "l2_error": float | None,
    "seconds": dict[str, float],
    "peak_memory_bytes": int,
    "equation": str,
    "estimated_error": float | None,
    "threads": int | None,
}


def attributes_in(header: dict[str, Any]) -> dict[str, Any]:
    """Returns the attributes in a file's header, checked. Those of later releases are left out."""
    stored = entry(header, "attributes", dict[str, object])
    attributes = {name: entry(stored, name, kind) for name, kind in SUMMARY.items()}
    for name, value in attributes.items():
        if isinstance(value, list):
            if len(value) != 2:
                raise damaged(f"{name!r} in its header is malformed")
            attributes[name] = complex(*value)
    attributes["threads"] = attributes["threads"] or 1
    entry(attributes["seconds"], "total", float)
    return attributes
