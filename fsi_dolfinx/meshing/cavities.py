"""Meshing the cavities of a finished mesh, for a fluid that fills them."""

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing import curving, skins
from fsi_dolfinx.meshing.elements import Elements, find_rows
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, cleaned
from fsi_dolfinx.meshing.triangles import Triangles
from fsi_dolfinx.tdbem.surface import Surface

CAVITY = "cavity"  # the region of the new cells
_SAME = 1e-6  # of the shortest edge: gmsh's node is one of the wall's


def inside(shells: Triangles, sizing: Sizing) -> Tetrahedra:
    """Tetrahedra that fill some closed shells."""
    edges, own = curving.edges_of(shells.cells)
    if (np.bincount(own.ravel()) != 2).any():
        raise InputError(
            "A `cavity` fluid needs shells that are closed, and have no plates that branch from "
            "them. Use `flood_cavities` for the outer fluid, or mesh the wall as a solid."
        )
    new = skins.enclosed(Surface(shells.points, shells.cells), sizing)
    blocks = [block._replace(groups=[CAVITY]) for block in new.of("tetrahedron")]
    mesh = cleaned(Elements(new.points, blocks), 1.0)
    if len(mesh.boundary()) != len(shells.cells):
        raise InputError("gmsh changed the shells to fill them. Mesh the wall as a solid.")
    if shells.bulges is None:
        return mesh
    walls = np.sort(KDTree(mesh.points).query(shells.points)[1][edges], axis=1)
    every = curving.edges_of(mesh.cells)[0]
    bulges = np.zeros((len(every), 3))
    bulges[find_rows(every, walls)] = shells.bulges
    return mesh._replace(bulges=curving.made_sound(mesh.points, mesh.cells, bulges, walls))


def with_cavities(mesh: Tetrahedra, sizing: Sizing) -> Tetrahedra:
    """The mesh, with more cells if `sizing` asks for them. Their walls stay as they are."""
    if sizing.fill != "cavities":
        return mesh
    if CAVITY in mesh.volumes:
        raise InputError(f"The mesh has a region {CAVITY!r} already. Give that one the fluid.")
    walls = mesh.boundary()
    used, triangles = np.unique(walls, return_inverse=True)
    surface = Surface(mesh.points[used], triangles.reshape(-1, 3))
    inner = surface.depths[surface.walls[surface.triangles[:, 0]]] > 0
    if not inner.any():
        raise InputError("The bodies have no cavity to fill. Check the mesh, or leave that out.")
    used, triangles = np.unique(walls[inner], return_inverse=True)
    surface = Surface(mesh.points[used], triangles.reshape(-1, 3))
    new = skins.enclosed(surface, sizing)
    gaps, nearest = KDTree(surface.points).query(new.points)
    added = gaps > _SAME * surface.sizes.min()
    numbers = np.where(added, len(mesh.points) + np.cumsum(added) - 1, used[nearest])
    more = np.sort(numbers[np.vstack([block.corners for block in new.of("tetrahedron")])], axis=1)
    whole = mesh._replace(
        points=np.vstack([mesh.points, new.points[added]]),
        cells=np.vstack([mesh.cells, more]),
        volumes=mesh.volumes | {CAVITY: len(mesh.cells) + np.arange(len(more))},
    )
    if len(whole.boundary()) != (~inner).sum():
        raise InputError("gmsh changed a cavity's wall to fill it. Mesh the cavity with the body.")
    if mesh.bulges is None:
        return whole
    old, edges = (curving.edges_of(part.cells)[0] for part in (mesh, whole))
    bulges = np.zeros((len(edges), 3))
    bulges[find_rows(edges, old)] = mesh.bulges
    return whole._replace(bulges=curving.made_sound(whole.points, whole.cells, bulges, old))
