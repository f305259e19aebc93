"""Finds coats: regions that are bonded over much of their area to a far stiffer solid."""

import itertools
from collections.abc import Mapping, Sequence

import numpy as np

from fsi_dolfinx.meshing.elements import distinct_rows
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.surface import measure

_FACES = np.array(list(itertools.combinations(range(4), 3)))
_STIFFER = 10.0  # times the impedance
_BACKED = 0.3  # of a region's boundary: one side of a layer is nearly half


def coats(data: MeshData, sections: Sequence[Section]) -> dict[int, float]:
    """The mean thickness of each coat, by its place among the sections. Collective."""
    mesh = data.mesh
    solids = [
        k for k, x in enumerate(sections) if 3 in x.kind.dimensions and not x.kind.is_potential
    ]
    if mesh.topology.dim < 3 or len(solids) < 2:
        return {}
    nodes = compat.cell_nodes(mesh)[:, :4]
    labels = np.full(len(nodes), next((k for k, x in enumerate(sections) if x.region is None), -1))
    for k, section in enumerate(sections):
        if section.kind.dimensions and section.region is not None:
            cells = _cells_of(data, section.region)
            labels[cells[cells < len(nodes)]] = k
    numbers = np.asarray(mesh.geometry.input_global_indices)[nodes]
    labels, numbers, corners = (
        concatenated(mesh.comm, part) for part in (labels, numbers, mesh.geometry.x[nodes])
    )
    volumes = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 6
    areas = np.linalg.norm(measure(corners[:, _FACES].reshape(-1, 3, 3))[0], axis=1) / 2
    faces = distinct_rows(np.sort(numbers[:, _FACES].reshape(-1, 3), axis=1))[1]
    own = np.repeat(labels, 4)
    beyond = np.bincount(faces, own + 1)[faces] - own - 2  # and −1 where there is no cell
    impedances = {k: sections[k].kind.front_impedance(sections[k].material) for k in solids}
    found = {}
    for k in solids:
        boundary = (own == k) & (beyond != k)
        stiffer = [other for other in solids if impedances[other] > _STIFFER * impedances[k]]
        if areas[boundary & np.isin(beyond, stiffer)].sum() > _BACKED * areas[boundary].sum():
            found[k] = float(2 * volumes[labels == k].sum() / areas[boundary].sum())
    return found


def _cells_of(data: MeshData, region: object) -> np.ndarray:
    """None, if there is no such region: the problem itself refuses that."""
    if isinstance(data.cells, Mapping):
        return data.cells.get(region, np.zeros(0, dtype=int))  # type: ignore[call-overload]
    return data.cells.indices[data.cells.values == region]
