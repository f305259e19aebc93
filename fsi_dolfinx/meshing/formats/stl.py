"""STL, text or binary."""

import logging
import re
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Block, Elements
from fsi_dolfinx.meshing.formats.streams import numbers_in
from fsi_dolfinx.runtime.text import read_bytes, read_text

_RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84

logger = logging.getLogger(__name__)


def read_stl(path: Path) -> Elements:
    """Read an STL file's triangles, each with nodes of its own."""
    content = read_bytes(path)
    count = int.from_bytes(content[_HEADER - 4 : _HEADER], "little")
    spare = len(content) - _HEADER - count * _RECORD.itemsize
    text = "" if count and 0 <= spare < _RECORD.itemsize else read_text(path)
    if re.match(r"(?is)\s*solid.{0,1000}?facet", text):
        corners = _text_corners(text)
    else:
        corners = _binary_corners(content, count, spare)
    points = corners.reshape(-1, 3).astype(float)
    return Elements(points, [Block("triangle", np.arange(len(points)).reshape(-1, 3))])


def _text_corners(text: str) -> np.ndarray:
    ending = "".join(text[-500:].lower().split())
    cut_off = InputError(f"`endsolid` is missing. {CUT_OFF}")
    if "endsolid" not in ending and not ending.endswith("endfacet"):
        raise cut_off
    text = re.sub(r"(?im)^[ \t]*(end *)?solid(?!.*endfacet).*", "", text)  # names may be anything
    rows = re.findall(r"(?i)vertex\s+(\S+\s+\S+\s+\S+)", text.replace(",", "."))
    numbers = numbers_in(" ".join(rows))
    if "endsolid" not in ending:
        if not np.ptp(numbers.reshape(-1, 3), axis=0).all():  # one face would pass for a plate
            raise cut_off
        logger.warning("It has no `endsolid`. Check that no body is missing at its end.")
    return numbers


def _binary_corners(content: bytes, count: int, spare: int) -> np.ndarray:
    """Some programs pad the end, and some that write as they go leave the count at zero."""
    if count == 0 and spare > 0 and spare % _RECORD.itemsize == 0:
        count = spare // _RECORD.itemsize
    elif not count or spare < 0:
        raise InputError(
            f"It is not STL in text, and as binary STL its {count:,} triangles would take "
            f"{len(content) - spare:,} bytes, not {len(content):,}. Export it again."
        )
    elif spare >= _RECORD.itemsize and any(content[-spare:]):
        logger.warning("Left out %d bytes after the %d triangles that it counts.", spare, count)
    return np.frombuffer(content, _RECORD, count, _HEADER)["corners"]
