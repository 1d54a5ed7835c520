"""Writes the API reference, as plain Markdown, from the docstrings of the public names.

Usage: python scripts/api_reference.py docs/api.md

The objects are inspected as they run, because their classes derive from compiled ones and inherit
methods from private ones. Griffe parses the Google-style docstrings.
"""

import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import griffe

import duffy_mfem as dm

# Each heading takes the names that match its patterns, in that order. The last takes the rest.
GROUPS = {
    "Solving": ["solve", "Problem", "Solution", "load"],
    "Eigenvalues": ["eigenmodes", "Modes"],
    "Making meshes": ["rectangle", "disk", "make_mesh", "from_gmsh", "curve", "grade"],
    "Meshes and files": ["read_mesh", "orient", "load_.*"],
    "Finite element collections": ["H1.*", "ND.*", "RT.*", "L2.*"],
    "Operators": ["MatrixFreeOperator", ".*Operator", "discrete_grad", "discrete_.*"],
    "Preconditioners": ["Multigrid", "LORDiscretization", "LOR.*", "Mass.*", ".*Preconditioner"],
    "Errors and warnings": [".*Error", ".*Warning"],
    "Other names": [".*"],
}
SPECIAL_METHODS = ("__call__", "__matmul__")
PRIVATE_CONSTRUCTORS = ("Solution", "Modes")
HEADINGS = {"parameters": "Arguments", "other parameters": "Other arguments"}
INTRODUCTION = """\
# API reference

<!-- `make docs` writes this page from the docstrings. Edit those, not the page. -->
<!-- fmt:off -->

These are all the public names, after `import duffy_mfem as dm`. `help` shows the same text.
The examples run from the root of the checkout."""


def is_ours(kind: type) -> bool:
    return kind.__module__.startswith("duffy_mfem")


def item_text(text: str) -> str:
    """Joins the lines of a list item, but keeps a list that is nested in it."""
    return "\n    - ".join(" ".join(part.split()) for part in re.split(r"\n\s*- ", text))


def anchor(name: str) -> str:
    return "#" + name.lower().replace(".", "")


def signature(name: str, function: Any) -> str:
    """Shows the call without its annotations, which name private types."""
    arguments = [
        argument.replace(annotation=argument.empty)
        for argument in inspect.signature(function).parameters.values()
        if argument.name != "self"
    ]
    listed = str(inspect.Signature(arguments))[1:-1]
    if len(name + listed) > 86:
        lines = textwrap.wrap(f"{listed},", 84, break_on_hyphens=False)
        listed = "\n" + "".join(f"    {line}\n" for line in lines)
    return f"```py\n{name}({listed})\n```"


def prose(text: str) -> str:
    """Fences the paragraphs that are interactive examples."""
    return re.sub(r"(?m)^>>> .*(\n.+)*", lambda example: f"```pycon\n{example[0]}\n```", text)


def item(entry: Any) -> str:
    """Formats one argument, attribute, exception or returned value as a list item."""
    name = getattr(entry, "name", "") or entry.annotation
    return "- " + f"`{name}`: " * bool(name) + item_text(entry.description)


def paragraphs(docstring: str | None) -> Iterator[str]:
    parsed = griffe.Docstring(docstring or "")
    for section in parsed.parse("google", warnings=False, returns_multiple_items=False):
        kind, content = section.kind.value, section.value
        heading = f"**{section.title or HEADINGS.get(kind, kind.capitalize())}**"
        if kind == "text":
            yield prose(content)
        elif kind == "admonition":
            yield from (heading, prose(content.description))
        elif kind == "examples":
            yield from (heading, *(prose(text) for _, text in content))
        elif kind in ("returns", "yields"):
            yield f"{heading} " + item(content[0]).removeprefix("- ")
        else:
            yield from (heading, "\n".join(map(item, content)))


def members(kind: type) -> dict[str, Any]:
    """Finds the public methods and properties, less those that PyMFEM's base classes supply."""
    found: dict[str, Any] = {}
    for base in filter(is_ours, kind.__mro__):
        for name, member in vars(base).items():
            public = name in SPECIAL_METHODS or not name.startswith(("_", "thisown"))
            if public and (
                inspect.isfunction(member) or isinstance(member, property | cached_property)
            ):
                found.setdefault(name, member)
    return found


def member_docstring(kind: type, name: str) -> str | None:
    """Returns a member's docstring, or else that of our own base class, but never PyMFEM's."""
    definitions = (vars(base).get(name) for base in filter(is_ours, kind.__mro__))
    return next((member.__doc__ for member in definitions if member and member.__doc__), None)


def describe_members(name: str, kind: type, described: dict[Any, str]) -> Iterator[str]:
    """Describes a class's members. One that several classes inherit is linked after the first."""
    own = members(kind)
    links = [
        f"[`{key}`]({described[member]})" for key, member in own.items() if member in described
    ]
    if links:
        yield f"It also has {', '.join(links)}."
    for key, member in own.items():
        if member not in described:
            described[member] = anchor(f"{name}.{key}")
            yield f"#### `{name}.{key}`"
            if inspect.isfunction(member):
                yield signature(key, member)
            yield from paragraphs(member_docstring(kind, key))


def describe(name: str, described: dict[Any, str]) -> Iterator[str]:
    public = getattr(dm, name)
    is_class = inspect.isclass(public)
    yield f"### `{name}`"
    if not (is_class and (issubclass(public, Exception) or name in PRIVATE_CONSTRUCTORS)):
        yield signature(f"dm.{name}", public)
    yield from paragraphs(public.__doc__)
    if is_class:
        if inspect.isfunction(public.__init__):
            yield from paragraphs(member_docstring(public, "__init__"))
        base = next(base for base in public.__mro__ if not is_ours(base))
        if base is not object:
            prefix = "mfem." * base.__module__.startswith("mfem")
            yield f"It is a subclass of `{prefix}{base.__name__}`."
        yield from describe_members(name, public, described)


def grouped_names() -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    remaining = sorted(dm.__all__)
    for heading, patterns in GROUPS.items():
        for pattern in patterns:
            for name in [name for name in remaining if re.fullmatch(pattern, name)]:
                groups.setdefault(heading, []).append(name)
                remaining.remove(name)
    return groups


def page() -> str:
    groups = grouped_names()
    index = [
        f"| {heading} | {', '.join(f'[`{name}`]({anchor(name)})' for name in names)} |"
        for heading, names in groups.items()
    ]
    blocks = [INTRODUCTION, "\n".join(["| Subject | Names |", "|---|---|", *index])]
    described: dict[Any, str] = {}
    for heading, names in groups.items():
        blocks.append(f"## {heading}")
        for name in names:
            blocks += describe(name, described)
    return "\n\n".join(filter(None, blocks)) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(page(), encoding="utf-8")
