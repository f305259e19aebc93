"""The forces that loads put on a solid."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.coupling.body import Incidence
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.changes import FixedMesh, form_changes
from fsi_dolfinx.parts.coverage import note_empty_tags
from fsi_dolfinx.parts.unknowns import Field
from fsi_dolfinx.physics.sources import Load
from fsi_dolfinx.runtime.jit import compiled_form
from fsi_dolfinx.runtime.parallel import together


def field_of_load(load: Load, fields: Sequence[Field]) -> Field:
    """The field whose space a load's form tests with, or an equal one's. Raises `InputError`."""
    arguments = load.form.arguments() if isinstance(load.form, ufl.Form) else ()
    spaces = [argument.ufl_function_space() for argument in arguments]
    for field in fields:
        wanted = [(field.space.ufl_domain(), field.space.ufl_element())]
        same = [(V.ufl_domain(), V.ufl_element()) for V in spaces] == wanted
        if same and np.array_equal(spaces[0].dofmap.list, field.space.dofmap.list):
            return field
    raise InputError(
        "A load must be a linear form in ufl.TestFunction(problem.space): the UFL form "
        "itself, not one that dolfinx.fem.form has compiled."
    )


class Loads:
    """The sum of some loads, assembled again when a Constant or a Function changes. Collective.

    Args:
        loads: Checked.
        fields: Those that they may act on.
        fixed_mesh: The mesh, which must not have moved when they are assembled again.
        active: Which of the part's owned unknowns can take a force.
    """

    def __init__(
        self,
        loads: Sequence[Load],
        fields: Sequence[Field],
        fixed_mesh: FixedMesh,
        active: np.ndarray,
    ) -> None:
        self._loads = loads
        self._fixed_mesh = fixed_mesh
        self._comm = fields[0].space.mesh.comm
        self._size = len(active)
        self._places = [field_of_load(load, fields).owned_places for load in loads]
        self._forms = [compiled_form(load.form, self._comm) for load in loads]
        self._assemble()
        for load in loads:
            note_empty_tags(load.form, "A load", self._comm)
        if loads:
            anywhere, on_a_solid = (
                self._comm.allreduce(part.any(axis=1).astype(int))
                for part in (self.vectors, self.vectors[:, active])
            )
            if anywhere[on_a_solid == 0].any():
                raise InputError("A load acts where there is no solid. Put it on a solid's wall.")

    def __len__(self) -> int:
        return len(self._loads)

    def moments(self, incidence: Incidence) -> np.ndarray:
        """The force in N at this rank's unknowns over a step, with a row for each mode."""
        if self._comm.allreduce(self._changes.changed(), op=MPI.LOR):
            with together(self._comm):
                self._fixed_mesh.check()
            self._assemble()
        with together(self._comm):
            factors = [incidence.moments(load.signal, np.zeros(1)) for load in self._loads]
        return np.hstack(factors) @ self.vectors

    def _assemble(self) -> None:
        self._changes = form_changes([load.form for load in self._loads])
        self.vectors = np.zeros((len(self._forms), self._size))
        for row, form, places in zip(self.vectors, self._forms, self._places, strict=True):
            vector = dolfinx.fem.assemble_vector(form)
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
            row[places] = vector.array[: len(places)]
