"""Halving the inner edges that join two free ones, at which a plate's two faces would touch."""

import numpy as np

from fsi_dolfinx.meshing.curving import edges_of
from fsi_dolfinx.meshing.elements import ABSENT, find_rows
from fsi_dolfinx.meshing.triangles import Triangles


def without_chords(mesh: Triangles) -> Triangles:
    """The same surface, with a node in the middle of each such edge."""
    while True:
        edges, own = edges_of(mesh.cells)
        counts = np.bincount(own.ravel())
        chords = np.isin(edges, edges[counts == 1]).all(axis=1) & (counts > 1)
        # A cell takes one cut in a round: that of its chord with the highest number.
        marks = np.where(chords[own], own, ABSENT)
        chords[marks[(marks != ABSENT) & (marks < marks.max(axis=1, keepdims=True))]] = False
        if not chords.any():
            return mesh
        mesh = _halved(mesh, edges, own, chords)


def _halved(mesh: Triangles, edges: np.ndarray, own: np.ndarray, chosen: np.ndarray) -> Triangles:
    bulges = np.zeros((len(edges), 3)) if mesh.bulges is None else mesh.bulges
    points = np.vstack([mesh.points, mesh.points[edges[chosen]].mean(axis=1) + bulges[chosen]])
    middles = len(mesh.points) + np.cumsum(chosen) - 1
    cut, corner = np.nonzero(chosen[own])  # an edge has the number of the corner opposite
    chord, apex = own[cut, corner], mesh.cells[cut, corner]
    halves = [np.column_stack([apex, edges[chord, k], middles[chord]]) for k in (0, 1)]
    cells = np.vstack([mesh.cells, halves[1]])
    cells[cut] = halves[0]
    cells.sort(axis=1)
    parents = np.append(np.arange(len(mesh.cells)), cut)

    across = (bulges[own[cut]].sum(axis=1) - bulges[chord]) / 2 - bulges[chord] / 4
    known = np.vstack([edges, *(x[:, 1:] for x in halves), halves[0][:, ::2]])
    values = np.vstack([bulges, bulges[chord] / 4, bulges[chord] / 4, across])

    def with_halves(marked: np.ndarray) -> np.ndarray:
        places = find_rows(edges, marked)
        gone = places[chosen[places]]
        pieces = (np.column_stack([edges[gone, k], middles[gone]]) for k in (0, 1))
        return np.vstack([marked[~chosen[places]], *pieces])

    return mesh._replace(
        points=points,
        cells=cells,
        volumes={key: np.flatnonzero(np.isin(parents, x)) for key, x in mesh.volumes.items()},
        surfaces={key: with_halves(marked) for key, marked in mesh.surfaces.items()},
        bulges=None if mesh.bulges is None else values[find_rows(known, edges_of(cells)[0])],
        thickness=None if mesh.thickness is None else mesh.thickness[parents],
        placing=None if mesh.placing is None else mesh.placing[parents],
    )
