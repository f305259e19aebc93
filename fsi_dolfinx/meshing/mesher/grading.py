"""Smaller elements towards free edges, where the jump in pressure falls as a square root."""

import math
from typing import Any

import numpy as np

_GROWTH = 0.6  # of the elements' size, over the distance from an edge


def free_curves(gmsh: Any) -> list[int]:
    """Those that bound one face once. A seam bounds its face twice, and a pole has no length."""
    faces = gmsh.model.getEntities(2)
    listed = [abs(tag) for _, tag in gmsh.model.getBoundary(faces, combined=False, oriented=False)]
    curves, counts = np.unique(listed, return_counts=True)
    lengths = {int(curve): _length(gmsh, curve) for curve in curves[counts == 1]}
    return [curve for curve, length in lengths.items() if length > 1e-6 * max(lengths.values())]


def _length(gmsh: Any, curve: int) -> float:
    low, high = gmsh.model.getParametrizationBounds(1, curve)
    points = gmsh.model.getValue(1, curve, np.linspace(low[0], high[0], 17)).reshape(-1, 3)
    return float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())


def grade(gmsh: Any, curves: list[int], least: float, size: float) -> None:
    """Have the elements grow from some curves, beside any sizes that fields give already."""
    if not curves or least >= size:
        return
    field = gmsh.model.mesh.field
    earlier = list(field.list())[-1:]
    distance, ramp, smallest = (field.add(kind) for kind in ("Distance", "Threshold", "Min"))
    field.setNumbers(distance, "CurvesList", curves)
    samples = 3 * max(_length(gmsh, curve) for curve in curves) / least
    field.setNumber(distance, "Sampling", math.ceil(samples) + 2)
    limits = {"SizeMin": least, "SizeMax": size, "DistMin": 0, "DistMax": (size - least) / _GROWTH}
    for name, value in (limits | {"InField": distance, "StopAtDistMax": 1}).items():
        field.setNumber(ramp, name, value)
    field.setNumbers(smallest, "FieldsList", [*earlier, ramp])
    field.setAsBackgroundMesh(smallest)
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
