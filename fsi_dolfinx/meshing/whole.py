"""A mesh that one rank holds whole: of the bodies' volume, or of their surface alone."""

from typing import TypeAlias, TypeVar

import numpy as np

from fsi_dolfinx.meshing import cavities
from fsi_dolfinx.meshing.chords import without_chords
from fsi_dolfinx.meshing.deck import AXIS, NORMAL, Deck, is_a_section
from fsi_dolfinx.meshing.elements import SURFACES, VOLUMES, Elements
from fsi_dolfinx.meshing.joining import joined, on_the_mesh, shell_blocks
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, cleaned
from fsi_dolfinx.meshing.triangles import Triangles, shells, surface_alone

SerialMesh: TypeAlias = Tetrahedra | Triangles
M = TypeVar("M", Tetrahedra, Triangles)


def finished(
    elements: Elements, scale: float, sizing: Sizing, deck: Deck | None = None, keep: bool = False
) -> SerialMesh:
    """Clean what a reader or the mesher gave, with `scale` metres to each of its units.

    Unless shells are to `keep` all their cells, they are made fit to be wet on both sides.
    """
    mesh: SerialMesh
    solid, thin = bool(elements.of(*VOLUMES)), sizing.fill in ("shells", "structure")
    if deck and not solid and not elements.of(*SURFACES):
        return Triangles(deck.points, np.zeros((0, 3), dtype=int), {}, {}, deck=deck)
    if solid and _has_shells_to_join(elements, sizing, deck):
        mesh = joined(elements, scale, sizing.curved)
    elif sizing.fill == "shells" or (thin and not solid):
        mesh = shells(elements, scale, sizing.curved)
    elif not solid:
        mesh = surface_alone(elements, scale, sizing.curved)
    else:
        mesh = cavities.with_cavities(cleaned(elements, scale, sizing.curved), sizing)
    if isinstance(mesh, Triangles):
        mesh = mesh if keep else without_chords(mesh)
        mesh = mesh._replace(cavities=cavities.inside(mesh, sizing)) if sizing.holds_fluid else mesh
    return mesh._replace(deck=on_the_mesh(deck, elements, mesh)) if deck else mesh


def _has_shells_to_join(elements: Elements, sizing: Sizing, deck: Deck | None) -> bool:
    blocks = shell_blocks(elements)
    if sizing.fill == "structure" or (deck and sizing.fill == "shells"):
        return bool(blocks)
    described = any(is_a_section(key) for block in blocks for key in block.groups)
    return described and sizing.fill == "bodies" and bool(sizing.reading and sizing.reading.joins)


def moved(mesh: M, turn: np.ndarray, offset: np.ndarray) -> M:
    """A mesh with its rows of points multiplied by `turn`, and then moved."""
    mesh = mesh._replace(
        points=mesh.points @ turn + offset,
        bulges=None if mesh.bulges is None else mesh.bulges @ turn,
        deck=mesh.deck and mesh.deck.moved(turn, offset),
    )
    if isinstance(mesh, Tetrahedra):
        return mesh
    placing = None if mesh.placing is None else mesh.placing.copy()
    if placing is not None:
        placing[:, AXIS], placing[:, NORMAL] = placing[:, AXIS] @ turn, placing[:, NORMAL] @ turn
    solids, inner = (x and moved(x, turn, offset) for x in (mesh.solids, mesh.cavities))
    return mesh._replace(placing=placing, solids=solids, cavities=inner)
