"""Reads VTK's XML grids: text, base64 or raw, inline or appended, compressed or not."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any
from xml.etree import ElementTree

import lz4.block
import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...errors import InputError
from . import vtk_cells
from .file_mesh import Block, FileMesh
from .numbers import Numbers, whole
from .weld import weld

# Our own files list the pairs of points that are one vertex under this name. It ends with a
# checksum of the points, because a filter may change those and pass the list on.
SAME_POINTS = "duffy_same_points_{:08x}"


def same_points_name(points: NDArray[Any]) -> str:
    """Returns the name of the field data that says which of these points are one vertex."""
    return SAME_POINTS.format(zlib.crc32(np.ascontiguousarray(points, "<f8").data))


def _from_lz4(block: bytes) -> bytes:
    try:
        # A bare LZ4 block does not give its size, but each byte expands to at most 255.
        return bytes(lz4.block.decompress(block, min(255 * len(block), 2**31 - 1)))
    except lz4.block.LZ4BlockError:
        raise ValueError("an LZ4 block cannot be unpacked") from None


DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
    "vtkLZ4DataCompressor": _from_lz4,
}


def _from_base64(text: bytes) -> bytes:
    """Decodes base64 in which a header and its data may each have their own padding."""
    pieces = re.findall(rb"[^=]+=*", b"".join(text.split()))
    return b"".join(base64.b64decode(piece) for piece in pieces)


class _File:
    def __init__(self, data: bytes) -> None:
        head, found, self._appended = data.partition(b"<AppendedData")
        if found:
            attributes, _, rest = self._appended.partition(b">")
            self._appended = rest.partition(b"_")[2].rpartition(b"</AppendedData>")[0]
            self._encoded = b"base64" in attributes
        self.root = ElementTree.fromstring(head + b"</VTKFile>" * bool(found))
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._header = vtk_cells.type_code(self.root.get("header_type", "UInt32"))
        self._starts = sorted(int(a.get("offset", 0)) for a in self.root.iter("DataArray"))

    def _payload(self, block: bytes, name: str) -> bytes:
        numbers, size = Numbers(block, name, self._order), int(self._header[1])
        count = numbers.integer(self._header)
        compressor = self.root.get("compressor")
        if not compressor:
            if size + count > len(block):
                raise InputError(f"{name} is truncated")
            return block[size : size + count]
        if compressor not in DECOMPRESSORS:
            raise InputError(f"{compressor} is not supported; save with zlib or no compression")
        ends = np.cumsum([size * (3 + count), *numbers.integers(2 + count, self._header)[2:]])
        return b"".join(DECOMPRESSORS[compressor](block[a:b]) for a, b in pairwise(ends))

    def array(self, element: ElementTree.Element | None, name: str) -> NDArray[Any]:
        """Decodes a DataArray element, which errors call `name`."""
        if element is None:
            raise InputError(f"the file has no {name}")
        text = (element.text or "").encode()
        if element.get("format", "ascii") == "ascii":
            return Numbers(text, name).rest("f8")
        if element.get("format") == "appended":
            start = int(element.get("offset", 0))
            text = self._appended[start : next((s for s in self._starts if s > start), None)]
            if not text:
                raise InputError(f"{name} is truncated")
        block = (
            text
            if element.get("format") == "appended" and not self._encoded
            else _from_base64(text)
        )
        return Numbers(self._payload(block, name), name, self._order).rest(
            vtk_cells.type_code(element.get("type", ""))
        )

    def same_points(self, points: Floats) -> Ints | None:
        """Returns the pairs of points that are one vertex, if the file lists them."""
        element = self.root.find(f"*/FieldData/DataArray[@Name='{same_points_name(points)}']")
        if element is None:
            return None
        pairs = whole(self.array(element, "FieldData"), "FieldData").reshape(-1, 2)
        if ((pairs < 0) | (pairs >= len(points))).any():
            raise InputError("the file is damaged: its FieldData names a point that it lacks")
        return np.asarray(pairs)

    def piece(self, piece: ElementTree.Element) -> FileMesh:
        """Reads the points, cells and tags of one Piece element."""

        def integers(parent: str, name: str) -> Any:
            return whole(self.array(piece.find(f"{parent}/DataArray[@Name='{name}']"), name), name)

        named = {array.get("Name") for array in piece.iterfind("CellData/DataArray")}
        return vtk_cells.from_arrays(
            self.array(piece.find("Points/DataArray"), "Points").astype(float).reshape(-1, 3),
            np.append(0, integers("Cells", "offsets")),
            integers("Cells", "connectivity"),
            integers("Cells", "types"),
            next(
                (integers("CellData", name) for name in vtk_cells.TAG_ARRAYS if name in named), None
            ),
        )


def read(data: bytes) -> FileMesh:
    """Parses a file, and joins its pieces and patches."""
    try:
        file = _File(data)
        if (kind := file.root.get("type")) != "UnstructuredGrid":
            raise InputError(f"a VTK {kind} is not supported; save one unstructured grid (.vtu)")
        pieces = [file.piece(piece) for piece in file.root.iter("Piece")]
        if len(pieces) == 1 and (pairs := file.same_points(pieces[0].points)) is not None:
            return weld(replace(pieces[0], identified=pairs))
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, LookupError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"the file is truncated or damaged: {error}") from None
    blocks: list[Block] = []
    first_point = first_cell = 0
    for piece in pieces:
        for block in piece.blocks:
            nodes = np.where(
                (block.nodes >= 0) & (block.nodes < len(piece.points)),
                first_point + block.nodes,
                -1,
            )
            blocks.append(replace(block, nodes=nodes, labels=first_cell + block.labels))
        first_point += len(piece.points)
        first_cell += max((int(b.labels.max(initial=-1)) + 1 for b in piece.blocks), default=0)
    points = np.vstack([np.empty((0, 3)), *(piece.points for piece in pieces)])
    return weld(FileMesh(points, blocks, doubts=[d for piece in pieces for d in piece.doubts][:1]))
