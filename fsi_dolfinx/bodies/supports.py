"""Supports: the unknowns that they hold, and how those move."""

import math
from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.signals import sample
from fsi_dolfinx.physics.sources import SupportMotion
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import together

NO_SOLID = (
    "is on a fluid region or on a rigid, soft or impedance body, which cannot take one. Put it on "
    "a solid, or remove it."
)


class Supports:
    """A problem's Dirichlet conditions, on this rank.

    Attributes:
        fixed: A mask of the unknowns that they hold, among those that this rank owns.
    """

    def __init__(
        self, bcs: Sequence[dolfinx.fem.DirichletBC], space: dolfinx.fem.FunctionSpace
    ) -> None:
        self._bcs = bcs
        self._space = space
        numbering = space.dofmap.index_map
        self._scratch = np.zeros(3 * (numbering.size_local + numbering.num_ghosts))
        self.fixed = np.zeros(3 * numbering.size_local, dtype=bool)
        for bc in bcs:
            self.fixed[self._owned_dofs(bc)] = True

    def values(self, bcs: Sequence[dolfinx.fem.DirichletBC] | None = None) -> np.ndarray:
        """What the problem's conditions, or others, now give to the unknowns that are held."""
        self._scratch[:] = 0.0
        for bc in self._bcs if bcs is None else bcs:
            bc.set(self._scratch)
        return self._scratch[: len(self.fixed)][self.fixed]

    def check_at_rest(self) -> None:
        """Raise `InputError` unless they are all zero."""
        if self._bcs and self.values().any():
            raise InputError(
                "A support must have the value zero when a march starts, since the body starts "
                "from rest. Move it with a SupportMotion, or change its value in the time loop."
            )

    def check_on(self, active: np.ndarray) -> None:
        """Raise `InputError` if one of them holds unknowns, but no `active` ones. Collective."""
        for bc in self._bcs:
            held = active[self._owned_dofs(bc)]
            count, useful = self._space.mesh.comm.allreduce(np.array([len(held), held.sum()]))
            if count and not useful:
                raise InputError(f"A support {NO_SOLID}")

    def check_motion(self, motion: SupportMotion) -> None:
        """Raise `InputError` if it would move an unknown that is not held."""
        loose = self._owned_dofs(motion.bc)
        loose = loose[~self.fixed[loose]]
        self.values([motion.bc])
        if self._scratch[loose].any():
            raise InputError(
                "A SupportMotion moves dofs that no support holds. Give the problem `bcs` of "
                "value zero on them."
            )

    def _owned_dofs(self, bc: dolfinx.fem.DirichletBC) -> np.ndarray:
        if not (isinstance(bc, dolfinx.fem.DirichletBC) and compat.constrains(bc, self._space)):
            degree = self._space.ufl_element().degree
            raise InputError(
                "A support must be a dirichletbc on the displacement's space, functionspace("
                f'mesh, ("Lagrange", {degree}, (3,))), or on a component of it. A shell\'s '
                'rotation has the space ("CR", 1, (3,)).'
            )
        dofs = bc.dof_indices()[0]  # DOLFINx 0.9 miscounts those that are owned
        return dofs[dofs < len(self.fixed)]


class Imposed:
    """The velocity of the held unknowns in one march, in scaled units. Collective."""

    def __init__(
        self,
        supports: Supports,
        motions: Sequence[SupportMotion],
        scheme: Scheme,
        dt: float,
        comm: MPI.Comm,
    ) -> None:
        self._supports = supports
        self._scheme = scheme
        self._dt = dt
        self._comm = comm
        self._motions = [(motion.signal, supports.values([motion.bc])) for motion in motions]
        self._any = comm.allreduce(supports.fixed.any(), op=MPI.LOR)
        self._recent = [np.zeros(supports.fixed.sum())] * 3  # the conditions' own last values

    def velocity(self, step: int, u: np.ndarray) -> np.ndarray | None:
        """Its moments over a step, from u at its start, or None if no support moves in it.

        Both arrays are over all the unknowns that this rank owns.
        """
        if not self._any:
            return None
        fixed = self._supports.fixed
        with together(self._comm):
            end, slope = self._set_by_hand()
            for signal, shape in self._motions:
                times = (step - 1 + np.array([0.0, 1.0, *self._scheme.nodes])) * self._dt
                before, after, *within = sample(signal, times)
                end = end + after * shape
                bend = before + after - 2 * self._scheme.tests[0] @ within
                slope = slope + math.sqrt(3) * bend * shape
        moments = np.zeros((self._scheme.modes, len(fixed)))
        moments[:, fixed] = (end - u[fixed], slope)[: len(moments)]
        return moments if self._comm.allreduce(moments.any(), op=MPI.LOR) else None

    def _set_by_hand(self) -> tuple[np.ndarray, np.ndarray]:
        """The conditions' values, and the slope of a velocity taken by backward differences."""
        values = self._supports.values()
        if not np.isfinite(values).all():
            raise InputError("A support's value is NaN or infinite. Give it a finite one.")
        third, second, last = self._recent
        self._recent = [second, last, values]
        change = 1.5 * (values - last) - 2.0 * (last - second) + 0.5 * (second - third)
        return values, change / math.sqrt(12)
