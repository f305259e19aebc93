"""A case's supports and loads, as DOLFINx conditions and UFL forms."""

import itertools
import logging
from collections.abc import Sequence
from typing import Any

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.case.regions import find
from fsi_dolfinx.case.schema import LoadTable, SupportTable
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.whole import SerialMesh
from fsi_dolfinx.parts import shell_law
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.walls import Walls, fronts

logger = logging.getLogger(__name__)


def _dofs(region: Key, data: MeshData, space: Any) -> np.ndarray:
    """The dofs on a region's facets. A shell may be held on its edges, or else on its faces."""
    top = data.mesh.topology.dim
    faces = data.cells if top == 2 else {}
    key = find("surface" if top == 3 else "", region, {**faces, **data.facets})
    if key in data.facets:
        if not data.mesh.comm.allreduce(len(data.facets[key])):
            raise InputError(
                f"No edge joins the nodes of the set {key!r}. Hold an edge or a face, not a point."
            )
        return dolfinx.fem.locate_dofs_topological(space, top - 1, data.facets[key])
    data.mesh.topology.create_connectivity(top, top)
    return dolfinx.fem.locate_dofs_topological(space, top, faces[key])


def supports(table: SupportTable, data: MeshData, space: Any) -> list[dolfinx.fem.DirichletBC]:
    """The conditions of value zero. A shell that cannot move is clamped by default."""
    parts = [space.sub("xyz".index(axis)) for axis in table.components]
    if data.mesh.topology.dim == 2:
        rotation = dolfinx.fem.functionspace(data.mesh, shell_law.ROTATION)
        clamped = table.rotations is None and len(table.components) == 3
        axes = "xyz" if clamped else table.rotations or ""
        parts += [rotation.sub("xyz".index(axis)) for axis in axes]
    return [dolfinx.fem.dirichletbc(0.0, _dofs(table.region, data, part), part) for part in parts]


def shape(table: SupportTable, data: MeshData, space: Any) -> dolfinx.fem.DirichletBC:
    """The condition whose value is a moving support's displacement."""
    dofs = _dofs(table.region, data, space)
    return dolfinx.fem.dirichletbc(np.array(table.displacement, dtype=float), dofs, space)


def check_apart(moving: list[SupportTable], whole: SerialMesh) -> None:
    """Motions add up, so two regions' would count twice along the edge that they share."""
    faces = whole.volumes if whole.cells.shape[1] == 3 else {}
    nodes = {key: whole.cells[members] for key, members in faces.items()} | whole.surfaces
    for one, other in itertools.combinations(moving, 2):
        a, b = (nodes[find("surface", table.region, nodes)] for table in (one, other))
        same_way = np.multiply(one.displacement or 0, other.displacement or 0).any()
        if same_way and np.isin(a, b).any() and not np.array_equal(a, b):
            raise InputError(
                f"The moving supports {one.region!r} and {other.region!r} touch, so their motions "
                "would add up where they meet. Make one region of them."
            )


def load_form(table: LoadTable, data: MeshData, space: Any, mirrors: Sequence[Mirror]) -> ufl.Form:
    """The form of a load on a solid's walls, or on a shell's front. Collective."""
    mesh = data.mesh
    if mesh.topology.dim == 3:
        region = data.facets[find("surface", table.region, data.facets)]
        region = np.intersect1d(region, dolfinx.mesh.exterior_facet_indices(mesh.topology))
        if not mesh.comm.allreduce(len(region)):
            raise InputError(
                f"The region {table.region!r} is inside the bodies. Load a wall of a solid."
            )
        normal, measure = ufl.FacetNormal(mesh), ufl.ds
    else:
        key = find("surface", table.region, data.cells)
        region = data.cells[key]
        if isinstance(key, str) and key in data.facets:
            logger.warning("The load on %r acts on the faces of that name, not on its edges.", key)
        sign = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("DG", 0)))
        signs = fronts(Walls(mesh, np.zeros(len(compat.cell_nodes(mesh))), mirrors), mesh)
        sign.x.array[sign.function_space.dofmap.list[: len(signs), 0]] = signs
        normal, measure = sign * shell_law.normal_of(mesh), ufl.dx(degree=shell_law.VALUE_DEGREE)
    tags = dolfinx.mesh.meshtags(mesh, 2, region, np.ones(len(region), dtype=np.int32))
    traction = dolfinx.fem.Constant(mesh, np.array(table.traction or [0.0, 0.0, 0.0]))
    traction -= dolfinx.fem.Constant(mesh, table.pressure or 0.0) * normal
    return ufl.dot(traction, ufl.TestFunction(space)) * measure(1, domain=mesh, subdomain_data=tags)
