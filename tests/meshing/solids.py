"""Bodies to read, and their measures."""

import contextlib

import dolfinx
import gmsh
import numpy as np
import pytest
import ufl
from helpers import surface_of


@contextlib.contextmanager
def two_cubes(groups=True, bonded=True, dimension=3, unit=1.0, shift=0.0, **options):
    gmsh.initialize(interruptible=False)
    try:
        for key, value in {"General.Terminal": 0, "Mesh.MeshSizeMax": 0.6 * unit}.items():
            gmsh.option.setNumber(key, value)
        for key, value in options.items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.occ.addBox(0, 0, 0, unit, unit, unit)
        gmsh.model.occ.addBox(unit, shift, 0, unit, unit, unit)
        if bonded:
            gmsh.model.occ.removeAllDuplicates()
        gmsh.model.occ.synchronize()
        if groups:
            gmsh.model.addPhysicalGroup(3, [1], 7, "left")
            gmsh.model.addPhysicalGroup(3, [2], 9, "right")
            gmsh.model.addPhysicalGroup(2, [1], 3, "end")
        gmsh.model.mesh.generate(dimension)
        yield
    finally:
        gmsh.finalize()


def build_options():
    with two_cubes(dimension=0):
        return gmsh.option.getString("General.BuildOptions").split()


def written(path, **options):
    with two_cubes(**options):
        gmsh.write(str(path))
    return path


def measure(data, key=None, dimension=3):
    """The volume of the mesh or of a region, or the area of a surface region."""
    if key is None:
        return dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(domain=data.mesh)))
    entities = (data.cells if dimension == 3 else data.facets)[key]
    corners = data.mesh.geometry.x[
        dolfinx.mesh.entities_to_geometry(data.mesh, dimension, entities)
    ]
    edges = corners[:, 1 : dimension + 1] - corners[:, :1]
    return np.sqrt(np.linalg.det(edges @ edges.transpose(0, 2, 1))).sum() / (
        6 if dimension == 3 else 2
    )


def assert_two_cubes(data, volumes=(), surfaces=()):
    assert measure(data) == pytest.approx(2, rel=1e-5)
    assert surface_of(data).areas.sum() == pytest.approx(10, rel=1e-5)
    sizes = [measure(data, key) for key in volumes] + [measure(data, key, 2) for key in surfaces]
    assert sizes == pytest.approx([1] * len(sizes), rel=1e-5)


def centre(data):
    x = data.mesh.geometry.x
    return (x.min(axis=0) + x.max(axis=0)) / 2
