"""Shells and solids as one mesh of triangles, and a deck's nodes on that mesh."""

import itertools
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing import curving, cutting
from fsi_dolfinx.meshing.deck import ON_A_SHELL, ON_A_SOLID, SKIN, Deck
from fsi_dolfinx.meshing.elements import (
    ABSENT,
    EDGES,
    SURFACES,
    VOLUMES,
    Block,
    Elements,
    find_rows,
)
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra, cleaned, faces_of
from fsi_dolfinx.meshing.triangles import Triangles, shells


def shell_blocks(elements: Elements) -> list[Block]:
    """The surface cells that are structure: a deck's shells, and all that lie on no volume cell."""
    solid = np.zeros(len(elements.points), dtype=bool)
    for block in elements.of(*VOLUMES):
        solid[block.corners] = True
    return [x for x in elements.of(*SURFACES) if x.shell or not solid[x.corners].all()]


def joined(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The shells, and the bare faces of the solids as the group `SKIN`, with the solids beside."""
    own = shell_blocks(elements)
    others = [block for block in elements.blocks if not any(block is x for x in own)]
    solids = cleaned(Elements(elements.points, others), scale, curved)
    points, numbers = _numbered(solids, elements, scale)
    faces = solids.boundary()
    nodes = numbers[faces]
    if solids.bulges is not None:
        edges = curving.edges_of(solids.cells)[0]
        places = find_rows(edges, faces[:, EDGES["triangle"]].reshape(-1, 2))
        middles = (solids.points[edges].mean(axis=1) + solids.bulges)[places] / scale
        nodes = np.hstack([nodes, len(points) + np.arange(len(middles)).reshape(-1, 3)])
        points = np.vstack([points, middles])
    skin = [Block("triangle", nodes, [SKIN])]
    for key, triangles in solids.surfaces.items():
        places = find_rows(faces, triangles)
        skin.append(Block("triangle", nodes[places[places != ABSENT]], [key]))
    marks = elements.of("node", "edge")
    mesh = shells(Elements(points, [*own, *skin, *marks]), scale, curved)
    covered = [cells for key, cells in mesh.volumes.items() if key not in (SKIN, *solids.surfaces)]
    bare = np.setdiff1d(mesh.volumes[SKIN], np.concatenate([np.zeros(0, dtype=int), *covered]))
    return mesh._replace(volumes=mesh.volumes | {SKIN: bare}, solids=solids)


def _numbered(
    solids: Tetrahedra, elements: Elements, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """The file's points with any that the solids have gained, and the place of each of theirs."""
    used = np.unique(np.concatenate([x.corners.ravel() for x in elements.of(*VOLUMES)]))
    gaps, nearest = KDTree(elements.points[used] * scale).query(solids.points)
    new = gaps > 1e-9 * np.ptp(solids.points, axis=0).max()
    numbers = np.where(new, len(elements.points) + np.cumsum(new) - 1, used[nearest])
    return np.vstack([elements.points, solids.points[new] / scale]), numbers


def on_the_mesh(deck: Deck, elements: Elements, mesh: Tetrahedra | Triangles) -> Deck:
    """The deck with its `hosts`, `sides` and `faces`."""
    thin = isinstance(mesh, Triangles)
    blocks = [*elements.of(*VOLUMES), *(shell_blocks(elements) if thin else ())]
    hosts = np.zeros_like(deck.hosts)
    for block in blocks:
        hosts[block.nodes[block.nodes != ABSENT]] = (
            ON_A_SOLID if block.kind in VOLUMES else ON_A_SHELL
        )
    wanted = np.zeros(len(hosts), dtype=bool)
    for entries in deck.beams, deck.rigids, deck.glues:
        wanted[[node for entry in entries for node in entry.nodes]] = True
    wanted &= hosts > 0
    if not wanted.any():
        return replace(deck, hosts=hosts)

    sides = [np.zeros((0, 2), dtype=int)]
    for block in blocks:
        corners = block.corners[wanted[block.corners].sum(axis=1) > 1]
        for face in cutting.FACES.get(block.kind, [range(corners.shape[1])]):
            pairs = np.array(list(itertools.pairwise([*face, face[0]])))
            sides.append(corners[:, pairs].reshape(-1, 2))
    every = np.unique(np.sort(np.vstack(sides), axis=1), axis=0)
    faces = [_faces_among(deck, wanted, x) for x in (mesh, getattr(mesh, "solids", None)) if x]
    kept = every[wanted[every].all(axis=1) & (every[:, 0] != every[:, 1])]
    return replace(deck, hosts=hosts, sides=kept, faces=np.unique(np.vstack(faces), axis=0))


def _faces_among(deck: Deck, wanted: np.ndarray, mesh: Tetrahedra | Triangles) -> np.ndarray:
    nodes = np.flatnonzero(wanted)
    gaps, nearest = KDTree(deck.points[nodes]).query(mesh.points)
    numbers = np.where(gaps < 1e-9 * np.ptp(mesh.points, axis=0).max(), nodes[nearest], ABSENT)
    faces = mesh.cells[(numbers[mesh.cells] != ABSENT).sum(axis=1) > 2]
    if faces.shape[1] == 4 and len(faces):
        faces = faces_of(faces)[0]
    faces = np.sort(numbers[faces[:, :3]], axis=1)
    return faces[faces[:, 0] != ABSENT]
