"""Supports: the unknowns that they hold, and how those move."""

import math
from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.unknowns import Field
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

    Args:
        bcs: The conditions.
        fields: Those that they may be written on, the displacement first.
        owned: The number of the part's unknowns that this rank owns.

    Attributes:
        fixed: Which of those unknowns the conditions hold.
    """

    def __init__(
        self, bcs: Sequence[dolfinx.fem.DirichletBC], fields: Sequence[Field], owned: int
    ) -> None:
        self._fields = fields
        self._bcs = [(bc, self._field_of(bc)) for bc in bcs]
        self.fixed = np.zeros(owned, dtype=bool)
        for bc, field in self._bcs:
            self.fixed[field.places[_owned_dofs(bc, field)]] = True

    def values(self, bc: dolfinx.fem.DirichletBC | None = None) -> np.ndarray:
        """What the problem's conditions, or another, now give to each owned unknown."""
        values = np.zeros(len(self.fixed))
        for condition, field in self._bcs if bc is None else [(bc, self._field_of(bc))]:
            on_the_field = np.zeros(len(field.places))
            condition.set(on_the_field)
            dofs = _owned_dofs(condition, field)
            values[field.places[dofs]] = on_the_field[dofs]
        return values

    def check_at_rest(self) -> None:
        """Raise `InputError` unless the conditions are all zero."""
        if self._bcs and self.values().any():
            raise InputError(
                "A support must have the value zero when a march starts, since the body starts "
                "from rest. Move it with a SupportMotion, or change its value in the time loop."
            )

    def check_on(self, active: np.ndarray, comm: MPI.Comm) -> None:
        """Raise `InputError` if a condition holds unknowns, but no `active` ones. Collective."""
        for bc, field in self._bcs:
            reached = active[field.places[_owned_dofs(bc, field)]]
            count, useful = comm.allreduce(np.array([len(reached), reached.sum()]))
            if count and not useful:
                raise InputError(f"A support {NO_SOLID}")

    def check_motion(self, motion: SupportMotion) -> None:
        """Raise `InputError` if a motion would move an unknown that no support holds."""
        if self.values(motion.bc)[~self.fixed].any():
            raise InputError(
                "A SupportMotion moves dofs that no support holds. Give the problem `bcs` of "
                "value zero on them."
            )

    def _field_of(self, bc: dolfinx.fem.DirichletBC) -> Field:
        if isinstance(bc, dolfinx.fem.DirichletBC):
            for field in self._fields:
                if compat.constrains(bc, field.space):
                    return field
        degree = self._fields[0].space.ufl_element().degree
        raise InputError(
            "A support must be a dirichletbc on the displacement's space, functionspace("
            f'mesh, ("Lagrange", {degree}, (3,))), or on a component of it. A shell\'s '
            'rotation has the space ("CR", 1, (3,)).'
        )


def _owned_dofs(bc: dolfinx.fem.DirichletBC, field: Field) -> np.ndarray:
    dofs = bc.dof_indices()[0]  # DOLFINx 0.9 miscounts those that are owned
    return dofs[dofs < len(field.owned_places)]


class PrescribedMotion:
    """The motion of the supported unknowns in one march. Collective."""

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
        self._motions = [(x.signal, supports.values(x.bc)[supports.fixed]) for x in motions]
        self._any = comm.allreduce(supports.fixed.any(), op=MPI.LOR)
        self._recent = [np.zeros(supports.fixed.sum())] * 3  # the conditions' own last values

    def velocity(self, step: int, u: np.ndarray) -> np.ndarray | None:
        """The moments of Δt u̇ over a step, from u at its start, or None if no support moves in it.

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
        values = self._supports.values()[self._supports.fixed]
        if not np.isfinite(values).all():
            raise InputError("A support's value is NaN or infinite. Give it a finite one.")
        third, second, last = self._recent
        self._recent = [second, last, values]
        change = 1.5 * (values - last) - 2.0 * (last - second) + 0.5 * (second - third)
        return values, change / math.sqrt(12)
