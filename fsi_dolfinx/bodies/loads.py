"""The forces that loads put on a solid."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.bodies.coverage import note_empty_tags
from fsi_dolfinx.bodies.watch import StillMesh, watch_forms
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.signals import sample
from fsi_dolfinx.physics.sources import Load
from fsi_dolfinx.runtime.jit import compiled_form
from fsi_dolfinx.runtime.parallel import together


def check_load(load: Load, space: dolfinx.fem.FunctionSpace) -> None:
    """Raise `InputError` unless the load's form tests with `space`, or an equal one."""
    arguments = load.form.arguments() if isinstance(load.form, ufl.Form) else ()
    spaces = [argument.ufl_function_space() for argument in arguments]
    wanted = [(space.ufl_domain(), space.ufl_element())]
    same = [(V.ufl_domain(), V.ufl_element()) for V in spaces] == wanted
    if not (same and np.array_equal(spaces[0].dofmap.list, space.dofmap.list)):
        raise InputError(
            "A load must be a linear form in ufl.TestFunction(problem.space): the UFL form "
            "itself, not one that dolfinx.fem.form has compiled."
        )


class Loads:
    """Their sum, assembled again whenever a Constant or a Function in one changes. Collective."""

    def __init__(
        self,
        loads: Sequence[Load],
        space: dolfinx.fem.FunctionSpace,
        still: StillMesh,
        active: np.ndarray,
    ) -> None:
        self._loads = loads
        self._still = still
        self._comm = space.mesh.comm
        self._size = 3 * space.dofmap.index_map.size_local
        self._forms = [compiled_form(load.form, self._comm) for load in loads]
        self._assemble()
        for load in loads:
            note_empty_tags(load.form, "A load", self._comm)
        if loads:
            anywhere, on_a_solid = (
                self._comm.allreduce(part.any(axis=1).astype(int))
                for part in (self._vectors, self._vectors[:, active])
            )
            if anywhere[on_a_solid == 0].any():
                raise InputError("A load acts where there is no solid. Put it on a solid's wall.")

    def __len__(self) -> int:
        return len(self._loads)

    def at(self, times: np.ndarray) -> np.ndarray:
        """In N, at this rank's unknowns: a row for each time."""
        if self._comm.allreduce(self._watch.changed(), op=MPI.LOR):
            with together(self._comm):
                self._still.check()
            self._assemble()
        with together(self._comm):
            factors = np.array([sample(load.signal, times) for load in self._loads])
        return factors.T @ self._vectors

    def _assemble(self) -> None:
        self._watch = watch_forms([load.form for load in self._loads])
        self._vectors = np.empty((len(self._forms), self._size))
        for row, form in zip(self._vectors, self._forms, strict=True):
            vector = dolfinx.fem.assemble_vector(form)
            vector.scatter_reverse(dolfinx.la.InsertMode.add)
            row[:] = vector.array[: self._size]
