"""A stress as a discontinuous Function, computed in the cells where it is wanted."""

from collections.abc import Callable
from typing import Any

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.body import DISPLACEMENT
from fsi_dolfinx.parts.part import Values
from fsi_dolfinx.parts.unknowns import components_at
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.jit import compiled_expression


class Stress:
    """A part's stress in Pa, from its moduli as they were given, without loss. Collective.

    Args:
        space: That of all the part's unknowns.
        law: Takes a Function in that space to the UFL stress.
        degree: Of the discontinuous Function that holds the stress.
    """

    def __init__(
        self, space: dolfinx.fem.FunctionSpace, law: Callable[[Any], Any], degree: int
    ) -> None:
        self._solution = dolfinx.fem.Function(space)
        formula = law(self._solution)
        self.space = dolfinx.fem.functionspace(space.mesh, ("DG", degree, formula.ufl_shape))
        self._stress = dolfinx.fem.Function(self.space, name="stress")
        points = compat.interpolation_points(self.space)
        self._expression = compiled_expression(formula, points, space.mesh.comm)

    def of(self, values: Values, cells: np.ndarray) -> dolfinx.fem.Function:
        """The stress of a solution, up to date in these cells. Not collective."""
        dofmap = self._solution.function_space.dofmap
        places = components_at(dofmap.list[cells], dofmap.index_map_bs)
        self._solution.x.array[places] = values(DISPLACEMENT, places)
        self._stress.interpolate(self._expression, cells)
        return self._stress
