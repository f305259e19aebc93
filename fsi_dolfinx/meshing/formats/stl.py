"""STL, text or binary."""

import re
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Block, Elements
from fsi_dolfinx.runtime.text import read_bytes, read_text

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84


def read_stl(path: Path) -> Elements:
    """Its triangles, each with nodes of its own."""
    content = read_bytes(path)
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    spare = len(content) - _HEADER - count * _RECORD.itemsize
    if count and 0 <= spare < _RECORD.itemsize:  # some programs pad the end
        corners = np.frombuffer(content, _RECORD, count, _HEADER)["corners"]
    elif re.match(r"(?is)\s*solid.{0,1000}?facet", text := read_text(path)):
        if "endsolid" not in text[-500:].lower():
            raise InputError(f"`endsolid` is missing. {CUT_OFF}")
        rows = re.findall(r"(?i)vertex\s+(\S+)\s+(\S+)\s+(\S+)", text.replace(",", "."))
        corners = np.array(rows, dtype=float)
    elif count == 0 and spare > 0 and spare % _RECORD.itemsize == 0:  # written as a stream
        corners = np.frombuffer(content, _RECORD, offset=_HEADER)["corners"]
    else:
        raise InputError(
            f"It is not STL in text, and as binary STL its {count:,} triangles would take "
            f"{len(content) - spare:,} bytes, not {len(content):,}. Export it again."
        )
    points = corners.reshape(-1, 3).astype(float)
    return Elements(points, [Block("triangle", np.arange(len(points)).reshape(-1, 3))])
