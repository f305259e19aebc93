"""Awkward bodies for the stability study, as gmsh scripts with an element size for each."""

import tempfile
from pathlib import Path

from mpi4py import MPI

import numpy as np

import fsi_dolfinx as fsi

GRADING = """
Field[1] = MathEval; Field[1].F = "0.06 + 0.27 * Sqrt(x * x + y * y + (z - 1) * (z - 1))";
Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
"""

BODIES = {
    "ball": (0.4, "Sphere(1) = {0, 0, 0, 1};"),
    "cube": (0.5, "Box(1) = {-1, -1, -1, 2, 2, 2};"),
    "torus": (0.3, "Torus(1) = {0, 0, 0, 0.8, 0.35};"),
    "plate": (0.25, "Box(1) = {-1, -1, 0, 2, 2, 0.01};"),
    "cone": (0.2, "Cone(1) = {0, 0, -1, 0, 0, 2, 0.35, 0};"),
    "L-block": (
        0.4,
        "Box(1) = {-1, -1, 0, 2, 2, 1}; Box(2) = {0, 0, -1, 2, 2, 3};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
    ),
    "two bodies": (0.4, "Box(1) = {-1.02, 0, 0, 1, 1, 1}; Box(2) = {0.02, 0.13, 0.07, 1, 1, 1};"),
    "empty shell": (
        0.35,
        "Sphere(1) = {0, 0, 0, 1}; Sphere(2) = {0, 0, 0, 0.9};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
    ),
    "graded ball": (0.6, "Sphere(1) = {0, 0, 0, 1};" + GRADING),
}
BODIES["flooded shell"] = BODIES["empty shell"]

BODIES_OF_SHELLS = {
    "tank": (
        0.5,
        "Box(1) = {-1, -1, -1, 2, 2, 2}; Delete{Volume{1};} Rectangle(7) = {-1, -1, -0.4, 2, 2};"
        "Rectangle(8) = {-1, -1, 0.5, 2, 0.6}; BooleanFragments{Surface{:}; Delete;}{}",
    ),
}

LONG_BODIES = {  # so that most of their pairs are distant
    "rod": (0.25, "Cylinder(1) = {0, 0, 0, 0, 0, 12, 0.3};"),
    "bar": (0.25, "Box(1) = {0, 0, 0, 0.5, 0.5, 12};"),
    "ring": (0.28, "Torus(1) = {0, 0, 0, 2.8, 0.28};"),
    "strip": (0.25, "Box(1) = {0, 0, 0, 0.75, 0.01, 12};"),
    "two bars": (0.3, "Box(1) = {0, 0, 0, 0.3, 0.3, 14}; Box(2) = {0.34, 0.1, 0.1, 0.3, 0.3, 14};"),
    "empty tube": (
        0.25,
        "Box(1) = {0, 0, 0, 0.5, 0.5, 12}; Box(2) = {0.01, 0.01, 0.01, 0.48, 0.48, 11.98};"
        "BooleanDifference{Volume{1}; Delete;}{Volume{2}; Delete;}",
    ),
    "graded spar": (  # long enough for grids
        0.3,
        "Box(1) = {0, 0, 0, 0.4, 0.4, 45}; Field[1] = MathEval; Background Field = 1;"
        'Field[1].F = "0.07 + 0.1 * z"; Mesh.MeshSizeExtendFromBoundary = 0;',
    ),
    "graded bar": (
        0.3,
        "Box(1) = {0, 0, 0, 0.4, 0.4, 14}; Field[1] = MathEval; Background Field = 1;"
        'Field[1].F = "0.07 + 0.3 * z"; Mesh.MeshSizeExtendFromBoundary = 0;',
    ),
}


def random_body(seed: int) -> tuple[float, str]:
    """An ellipsoid or a block of random proportions, with cells five times finer at one place."""
    generator = np.random.default_rng(seed)
    a, b, c = generator.uniform([0.8, 0.5, 0.25], [1.0, 0.9, 0.7]).round(3)
    x, y, z = (a, b, c) * generator.uniform(-1, 1, 3)
    script = f"Sphere(1) = {{0, 0, 0, 1}}; Dilate{{{{0, 0, 0}}, {{{a}, {b}, {c}}}}}{{Volume{{1}};}}"
    spot = np.array([x, y, z]) / np.linalg.norm([x / a, y / b, z / c])
    if seed % 2:
        script = f"Box(1) = {{{-a}, {-b}, {-c}, {2 * a}, {2 * b}, {2 * c}}};"
        spot = np.array([x, y, c])
    distance = " + ".join(f"({axis} - ({at:.3f}))^2" for axis, at in zip("xyz", spot, strict=True))
    field = f'Field[1] = MathEval; Field[1].F = "0.13 + 0.55 * Sqrt({distance})";'
    return 0.65, f"{script}\n{field} Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;"


def body(size: float, script: str, curved: bool, fill: str) -> fsi.MeshData:
    """On this rank alone."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "body.geo")
        path.write_text(f'SetFactory("OpenCASCADE");\n{script}\n')
        return fsi.read_mesh(path, size=size, curved=curved, fill=fill, comm=MPI.COMM_SELF)
