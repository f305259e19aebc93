"""Netgen's meshes. meshio refuses any section that it does not know, and new versions add some."""

import gzip
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.formats import arrays
from fsi_dolfinx.meshing.formats.streams import ENDS_EARLY, numbers_in
from fsi_dolfinx.runtime.text import read_bytes

_SURFACES = {3: "triangle", 6: "triangle", 4: "quadrilateral", 8: "quadrilateral"}
_VOLUMES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 13: "pyramid", 6: "prism"}
_VOLUMES |= {12: "prism", 15: "prism", 8: "hexahedron", 20: "hexahedron"}
_ORDERS = {  # Netgen's middle nodes, in the order of `EDGES`
    ("triangle", 6): [0, 1, 2, 5, 3, 4],
    ("tetrahedron", 10): [0, 1, 2, 3, 4, 7, 5, 6, 8, 9],
}
_NAMES = {"materials": 3, "bcnames": 2}  # and the dimension of what they name


def read_netgen(path: Path, regions: str | None) -> Elements:
    """Materials are volume regions, and boundary conditions are surface regions."""
    content = read_bytes(path)
    if path.suffix.lower() == ".gz":
        content = gzip.decompress(content)
    text = re.sub(r"(?m)^\s*#.*", "", content.decode(errors="replace")).partition("endmesh")[0]
    parts = re.split(r"(?m)^([a-z]\w+)\s*?$", text)
    sections = dict(zip(parts[1::2], parts[2::2], strict=True))
    if "mesh3d" not in sections:
        raise InputError("It does not begin with mesh3d, so it is no Netgen mesh.")
    if sections.get("dimension", "3").strip() != "3":
        raise InputError(arrays.PLANE)
    points = numbers_in(" ".join(_rows(sections.get("points", "")))).reshape(-1, 3)
    tagged: list[tuple[Block, np.ndarray]] = []
    titles = {}
    for name, body in sections.items():
        if name == "volumeelements":
            tagged += _blocks(_rows(body), _VOLUMES, tag_at=0, count_at=1)
        elif name.startswith("surfaceelements"):
            tagged += _blocks(_rows(body), _SURFACES, tag_at=1, count_at=4)
        elif name in _NAMES:
            for number, *words in map(str.split, _rows(body)):
                titles[_NAMES[name], int(number)] = " ".join(words)
    grid = arrays.from_references(points, tagged, "netgen:index", titles)
    return arrays.with_regions([grid], regions)


def _rows(body: str) -> list[str]:
    """The rows of a section, after their count."""
    lines = [line for line in body.split("\n") if line.strip()]
    if not lines or len(lines) <= int(lines[0]):
        raise InputError(ENDS_EARLY)
    return lines[1 : int(lines[0]) + 1]


def _blocks(
    rows: list[str], kinds: dict[int, str], tag_at: int, count_at: int
) -> Iterator[tuple[Block, np.ndarray]]:
    """The cells of a section, in each of whose rows the nodes follow their count."""
    tables: dict[int, list[list[int]]] = {}
    for words in map(str.split, rows):
        count = int(words[count_at])
        tables.setdefault(count, []).append([int(word) for word in words[: count_at + 1 + count]])
    for count, listed in tables.items():
        if count not in kinds:
            raise InputError(f"Its cells of {count} nodes are not read. Remesh without them.")
        table = np.array(listed)
        nodes = table[:, count_at + 1 :] - 1
        order = _ORDERS.get((kinds[count], count), slice(None))
        yield Block(kinds[count], nodes[:, order]), table[:, tag_at]
