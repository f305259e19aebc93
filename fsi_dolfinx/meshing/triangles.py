"""The closed surface of bodies that need no volume mesh, as plain arrays."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing import curving
from fsi_dolfinx.meshing.elements import ABSENT, SURFACES, Elements, Key, by_value
from fsi_dolfinx.meshing.skins import welded
from fsi_dolfinx.meshing.tetrahedra import by_group, check_nodes
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.tdbem.topology import components

_WELDED = 0.05  # of an edge: the farthest that welding moves a node


class Triangles(NamedTuple):
    """As `Tetrahedra`. A body's triangles are in its volume groups, and in their own."""

    points: np.ndarray
    cells: np.ndarray
    volumes: dict[Key, np.ndarray]
    surfaces: dict[Key, np.ndarray]  # none
    bulges: np.ndarray | None = None
    remeshable: bool = True

    def boundary(self) -> np.ndarray:
        """All the cells."""
        return self.cells

    def measures(self) -> np.ndarray:
        """The area of each cell, as if it were flat."""
        return np.linalg.norm(measure(self.points[self.cells])[0], axis=1) / 2

    def bodies(self) -> np.ndarray:
        """For each cell, the number of the connected wall that it is in."""
        return components(len(self.points), self.cells[:, :2], self.cells[:, 1:])[self.cells[:, 0]]


def closed_surface(elements: Elements, scale: float, curved: bool) -> Triangles:
    """The surface cells, welded into closed walls."""
    check_nodes(elements)
    surface, patches, groups = welded(elements.points * scale, elements.of(*SURFACES))
    cells = np.sort(surface.triangles, axis=1)
    regions = by_group((groups[patch], members) for patch, members in by_value(patches).items())
    if not regions:
        regions = {k + 1: members for k, members in by_value(surface.walls[cells[:, 0]]).items()}
    bulges = None
    if curved:
        gaps, numbers = KDTree(surface.points).query(elements.points * scale)
        numbers[gaps > _WELDED * surface.sizes.min()] = ABSENT
        bulges = curving.given_bulges(elements, scale, numbers, surface.points, cells)
    return Triangles(surface.points, cells, regions, {}, bulges)
