"""Medit's meshes. In text, meshio refuses second order and some sections that Mmg writes."""

import re
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Block, Elements
from fsi_dolfinx.meshing.formats import arrays
from fsi_dolfinx.meshing.formats.streams import ENDS_EARLY, numbers_in
from fsi_dolfinx.runtime.text import read_text

_CELLS = {  # each section's kind, and its cells' nodes
    "triangles": ("triangle", 3),
    "trianglesp2": ("triangle", 6),
    "quadrilaterals": ("quadrilateral", 4),
    "quadrilateralsq2": ("quadrilateral", 9),
    "tetrahedra": ("tetrahedron", 4),
    "tetrahedrap2": ("tetrahedron", 10),
    "pyramids": ("pyramid", 5),
    "prisms": ("prism", 6),
    "pentahedra": ("prism", 6),
    "hexahedra": ("hexahedron", 8),
    "hexahedraq2": ("hexahedron", 27),
}
_OTHER_CELLS = re.compile(r"(tetrahedra|pyramids|prisms|hexahedra)[pq]\d|polyhedra|hexaedra")


def read_text_mesh(path: Path, regions: str | None) -> Elements:
    """Read a Medit file in text. Each cell's reference is its region."""
    text = re.sub(r"#.*", "", read_text(path))
    parts = re.split(r"(?<!\S)([A-Za-z]\w+)", text)
    if [word.lower() for word in parts[1:2]] != ["meshversionformatted"]:
        raise InputError("It does not begin with MeshVersionFormatted, so it is no Medit mesh.")
    points = np.zeros((0, 3))
    tagged = []
    for keyword, body in zip(parts[1::2], parts[2::2], strict=True):
        name = keyword.lower()
        last = body is parts[-1]
        if name == "dimension" and body.split() != ["3"]:
            raise InputError(arrays.PLANE)
        if name == "vertices":
            points = _table(keyword, body, 3, last)[:, :3]
        elif name in _CELLS:
            kind, count = _CELLS[name]
            table = _table(keyword, body, count, last).astype(np.int64)
            tagged.append((Block(kind, table[:, :-1] - 1), table[:, -1]))
        elif _OTHER_CELLS.fullmatch(name):
            raise InputError(f"Its {keyword} are not read. Remesh without them.")
    return arrays.with_regions([arrays.from_references(points, tagged, "medit:ref", {})], regions)


def _table(keyword: str, body: str, width: int, last: bool) -> np.ndarray:
    """A section has a count, and then rows that each end with a reference."""
    numbers = numbers_in(body)
    if not len(numbers) or len(numbers) != 1 + numbers[0] * (width + 1):
        raise InputError(
            ENDS_EARLY if last else f"Its {keyword} do not match their count. Mend it."
        )
    return numbers[1:].reshape(-1, width + 1)


def read_binary_mesh(path: Path, regions: str | None) -> Elements:
    """Read a Medit file in binary. Each cell's reference is its region."""
    import meshio

    return arrays.from_meshio(meshio.medit.read(str(path)), regions)
