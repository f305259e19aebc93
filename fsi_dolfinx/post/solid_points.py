"""Motion and stress at points of the solid."""

import dolfinx
import numpy as np

from fsi_dolfinx.bodies.elastic import ElasticBody
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.readout import DISPLACEMENT
from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.post.fluid_pressure import SNAP
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.jit import compiled_expression

_ON_FACE = 1e-8  # a barycentric coordinate this far below zero still counts as in the cell
_NEWTON_STEPS = 12  # towards a point's place in a curved cell


class SolidPoint:
    """A point of the solid, with this rank's cells that hold it. Collective.

    On a face, edge or node it reads the mean over those cells, so the partition does not matter.
    Each reading is this rank's part of a sum over the ranks.
    """

    def __init__(self, body: ElasticBody, point: tuple[float, float, float]) -> None:
        mesh, x = body.space.mesh, np.array(point)
        (triangle,), (nearest,), (gap,), (inside,) = body.walls.foot(x[None])
        size = body.walls.flat.sizes[triangle]
        if not inside and gap > SNAP * size:
            raise InputError(
                f"The point {place(point)} is {gap:.3g} m outside the solid. Move it onto "
                f"the solid; the nearest point is {place(nearest)}."
            )
        for target in (x, nearest) if inside and gap > _ON_FACE * size else (nearest,):
            self.cells, self._places = _cells_around(mesh, target, SNAP * size)
            if count := mesh.comm.allreduce(len(self.cells)):
                break
        else:
            raise InputError(f"No cell holds the point {place(point)}. Move it slightly.")
        self._share = 1 / count
        self._unknowns, self._weights = self._basis(body.space)

    def motion(self, reading: Reading, derivative: int, earlier: float) -> np.ndarray:
        """The displacement, or a derivative."""
        return self._weights @ reading.motion(derivative, earlier, self._unknowns).reshape(-1, 3)

    def stress(self, stress: "Stress", reading: Reading, earlier: float) -> np.ndarray:
        """The tensor, flat."""
        function = stress.of(reading, self.cells, earlier)
        unknowns, weights = self._basis(function.function_space)
        return weights @ function.x.array[unknowns].reshape(-1, 9)

    def _basis(self, space: dolfinx.fem.FunctionSpace) -> tuple[np.ndarray, np.ndarray]:
        """The unknowns of the cells, and the weight of each node."""
        weights = np.zeros(0)
        if len(self.cells):
            weights = compat.scalar_basis(space.ufl_element()).tabulate(0, self._places).ravel()
        return _unknowns(space, self.cells), self._share * weights


def _unknowns(space: dolfinx.fem.FunctionSpace, cells: np.ndarray) -> np.ndarray:
    size = space.dofmap.bs
    return (size * space.dofmap.list[cells, :, None] + np.arange(size)).ravel()


def _cells_around(
    mesh: dolfinx.mesh.Mesh, point: np.ndarray, padding: float
) -> tuple[np.ndarray, np.ndarray]:
    """This rank's cells that hold a point, and its reference coordinates in each.

    DOLFINx's own test takes a curved cell for its nodes' hull, and its pull-back raises for a
    point well outside one. So it finds the candidates, and Newton's method decides.
    """
    nodes = compat.cell_nodes(mesh)
    if not len(nodes):
        return np.zeros(0, dtype=np.int32), np.zeros((0, 3))
    tree = dolfinx.geometry.bb_tree(mesh, 3, padding=padding)
    cells = dolfinx.geometry.compute_collisions_points(tree, point[None]).array
    cells = cells[cells < len(nodes)]
    element = compat.scalar_basis(mesh.ufl_domain().ufl_coordinate_element())
    x = mesh.geometry.x[nodes[cells]] - point
    places = np.full((len(cells), 3), 0.25)
    for _ in range(_NEWTON_STEPS if len(cells) else 0):
        miss, *slopes = np.einsum("dck,ckx->dcx", element.tabulate(1, places)[..., 0], x)
        change = (np.linalg.pinv(np.stack(slopes, axis=2)) @ miss[..., None])[..., 0]
        places = np.clip(places - change, -0.5, 1.5)
    inside = np.minimum(places.min(axis=1), 1 - places.sum(axis=1)) > -_ON_FACE
    if len(cells):
        inside &= np.abs(change).max(axis=1) < 1e-6
    return cells[inside].astype(np.int32), places[inside]


class Stress:
    """A solid's stress, in Pa, as a discontinuous Function of this `degree`. Collective."""

    def __init__(self, body: ElasticBody, degree: int) -> None:
        if body.forms.stress is None:
            raise InputError("These forms do not say what the stress is. Give Forms a `stress`.")
        mesh = body.space.mesh
        space = dolfinx.fem.functionspace(mesh, ("DG", degree, (3, 3)))
        self._displacement = dolfinx.fem.Function(body.space)
        self._stress = dolfinx.fem.Function(space, name="stress")
        formula = body.forms.stress(self._displacement)
        points = compat.interpolation_points(space)
        self._expression = compiled_expression(formula, points, mesh.comm)

    def of(self, reading: Reading, cells: np.ndarray, earlier: float = 0.0) -> dolfinx.fem.Function:
        """The stress, up to date in these cells."""
        unknowns = _unknowns(self._displacement.function_space, cells)
        self._displacement.x.array[unknowns] = reading.motion(DISPLACEMENT, earlier, unknowns)
        self._stress.interpolate(self._expression, cells)
        return self._stress


def von_mises(stress: np.ndarray) -> np.ndarray:
    """The equivalent stress of tensors that are flat along the last axis."""
    deviator = stress - stress[..., ::4].mean(axis=-1, keepdims=True) * np.eye(3).ravel()
    return np.sqrt(1.5 * (deviator**2).sum(axis=-1))
