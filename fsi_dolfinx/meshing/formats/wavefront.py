"""Wavefront OBJ. meshio refuses most files that have normals or textures, and drops the names."""

from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Elements
from fsi_dolfinx.meshing.formats.arrays import polygons
from fsi_dolfinx.runtime.text import read_text


def read_obj(path: Path) -> Elements:
    """Read an OBJ file's faces. Objects and groups are the surface regions."""
    points: list[list[float]] = []
    faces: dict[tuple[tuple[str, ...], int], list[list[int]]] = {}
    names = {"o": "", "g": ""}
    for number, line in enumerate(read_text(path).replace("\\\n", " ").split("\n"), start=1):
        keyword, *words = line.partition("#")[0].split() or [""]
        try:
            if keyword == "v":
                x, y, z = map(float, words[:3])
                points.append([x, y, z])
            elif keyword == "f":
                nodes = [int(word.partition("/")[0]) for word in words]
                key = tuple(filter(None, names.values())), len(nodes)
                places = [n + (len(points) if n < 0 else -1) for n in nodes]
                faces.setdefault(key, []).append(places)
        except ValueError:
            raise InputError(f"Line {number}, {line[:60]!r}, is not understood. Mend it.") from None
        if keyword in names:
            names[keyword] = " ".join(words)
        elif keyword == "surf":
            raise InputError(f"Line {number} has a free-form `surf`. Export it as polygons.")
    coordinates = np.reshape(points, (-1, 3))
    blocks = [
        polygons(coordinates, np.array(rows))[0]._replace(groups=groups)
        for (groups, count), rows in faces.items()
        if count > 2
    ]
    return Elements(coordinates, blocks)
