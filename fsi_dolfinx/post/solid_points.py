"""Motion and stress at points of the solid."""

import dolfinx
import numpy as np

from fsi_dolfinx.bodies.elastic import Solids
from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.readout import DISPLACEMENT
from fsi_dolfinx.errors import InputError, place
from fsi_dolfinx.post.locating import SNAP, Located, locate
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.jit import compiled_expression


class MovingPoint:
    """A point that has been found. Each reading is this rank's part of a sum over the ranks."""

    def __init__(self, located: Located, space: dolfinx.fem.FunctionSpace) -> None:
        self.located = located
        nodes, self._reader = located.reader(space)
        self._unknowns = unknowns_at(nodes)

    def motion(self, reading: Reading, derivative: int, earlier: float) -> np.ndarray:
        """The displacement, or a derivative."""
        values = reading.motion(derivative, earlier, self._unknowns)
        return (self._reader @ values.reshape(-1, 3))[0]


class SolidPoint(MovingPoint):
    """A point of a solid. Collective."""

    def __init__(self, body: Target, point: tuple[float, float, float]) -> None:
        solids, x = body.solid("Its quantity"), np.array([point])
        (triangle,), nearest, (gap,), (inside,) = body.walls.foot(x)
        if not inside and gap > SNAP * body.walls.flat.sizes[triangle]:
            raise InputError(
                f"The point {place(point)} is {gap:.3g} m outside the solid. Move it onto "
                f"the solid; the nearest point is {place(nearest[0])}."
            )
        located = locate(solids.space.mesh, x if inside else nearest, solids.cells)
        if not located.counts[0]:
            raise InputError(f"The point {place(point)} is in no solid's cell. Move it into one.")
        super().__init__(located, solids.space)

    def stress(self, stress: "Stress", reading: Reading, earlier: float) -> np.ndarray:
        """The tensor, flat."""
        function = stress.of(reading, self.located.cells, earlier)
        nodes, weights = self.located.reader(function.function_space)
        return (weights @ function.x.array.reshape(-1, 9)[nodes])[0]


class Stress:
    """A solid's stress, in Pa, as a discontinuous Function of this `degree`. Collective.

    With a loss factor, it is that of the moduli as they were given.
    """

    def __init__(self, body: Solids, degree: int) -> None:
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
        unknowns = unknowns_at(self._displacement.function_space.dofmap.list[cells])
        self._displacement.x.array[unknowns] = reading.motion(DISPLACEMENT, earlier, unknowns)
        self._stress.interpolate(self._expression, cells)
        return self._stress


def unknowns_at(nodes: np.ndarray) -> np.ndarray:
    """The three of each node of a vector space, in a flat array."""
    return (3 * nodes[..., None] + np.arange(3)).ravel()


def von_mises(stress: np.ndarray) -> np.ndarray:
    """The equivalent stress of tensors that are flat along the last axis."""
    deviator = stress - stress[..., ::4].mean(axis=-1, keepdims=True) * np.eye(3).ravel()
    return np.sqrt(1.5 * (deviator**2).sum(axis=-1))
