"""Splits an Abaqus input file into its keywords, and finds the instances of its parts."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..contents import with_includes
from .numbers import decode

INCLUDE = re.compile(rb"(?im)^[ \t]*\*include\s*,\s*input\s*=(?P<file>[^,\n]*).*")
# The data lines of these keywords may be in a file of their own.
DATA_FILE = re.compile(
    rb"(?im)^([ \t]*\*(?:node|element)[ \t]*(?:,.*)?),[ \t]*(input[ \t]*=[^,\n]*)(.*)"
)
FIELD = re.compile(r'(?:"[^"]*"|[^,])+')


class Keyword(NamedTuple):
    name: str  # in capitals and without spaces, as are the keys of the options
    options: dict[str, str]
    lines: list[str]

    def option(self, key: str) -> str:
        if not self.options.get(key):
            raise InputError(f"*{self.name} has no {key}")
        return self.options[key]

    def rows(self) -> list[list[str]]:
        """Returns the fields of each data line, without the empty ones at its end."""
        return [
            [field.strip(' \t"') for field in line.rstrip(", \t").split(",")] for line in self.lines
        ]


def keywords(data: bytes, path: Path) -> list[Keyword]:
    """Returns the keywords of a file and of those that it includes."""
    text = decode(with_includes(DATA_FILE.sub(rb"\1\3\n*include,\2", data), path, INCLUDE))
    found: list[Keyword] = []
    continued = False
    for line in map(str.strip, text.split("\n")):
        if not line or line.startswith("**"):
            continue
        if line.startswith("*"):
            name, _, line = line[1:].partition(",")
            found.append(Keyword("".join(name.upper().split()), {}, []))
        elif not (continued and ("=" in line or line.upper() in ("GENERATE", "INTERNAL"))):
            continued = False
            if found:
                found[-1].lines.append(line)
            continue
        for key, _, value in (field.partition("=") for field in FIELD.findall(line)):
            found[-1].options["".join(key.upper().split())] = value.strip(' \t"')
        continued = line.endswith(",") or not line
    return found


def instances(deck: list[Keyword]) -> Iterator[tuple[str, list[str], list[Keyword]]]:
    """Yields the name, the lines that place it and the keywords of each instance of a part.
    Whatever is outside the parts comes last, with no name."""
    parts: dict[str, list[Keyword]] = {}
    outside: list[Keyword] = []
    names = [keyword.name for keyword in deck]
    if names.count("ASSEMBLY") != names.count("ENDASSEMBLY"):
        raise InputError("the file is truncated or damaged: *ASSEMBLY does not end")
    remaining = iter(deck)
    for keyword in remaining:
        if keyword.name not in ("PART", "INSTANCE"):
            outside.append(keyword)
            continue
        inside = []
        for inner in remaining:
            if inner.name == "END" + keyword.name:
                break
            inside.append(inner)
        else:
            raise InputError(f"the file is truncated or damaged: *{keyword.name} does not end")
        name = keyword.option("NAME")
        if keyword.name == "PART":
            parts[name.upper()] = inside
            if "INSTANCE" not in names:
                yield name, [], inside
        elif (part := keyword.option("PART")).upper() in parts:
            yield name, keyword.lines, parts[part.upper()] + inside
        else:
            raise InputError(f"instance {name!r} needs the part {part!r}, which the file lacks")
    if len(parts) > 1 and "INSTANCE" not in names:
        raise InputError("the file may be truncated: it has several parts, and no *INSTANCE")
    yield "", [], outside
