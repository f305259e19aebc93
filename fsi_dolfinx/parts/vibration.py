"""A target's stiffness and mass alone, on the unknowns that are free to move. SI units."""

import numpy as np
from scipy.sparse import csr_array, vstack

from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.parts.constraints import Constraints
from fsi_dolfinx.parts.part import Equations
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.runtime.parallel import concatenated

_SI = Units(Fluid(1.0, 1.0), 1.0)


class FreeVibration:
    """The matrices of undamped motion, as this rank's rows. Collective.

    Attributes:
        stiffness: A.
        mass: M.
        coupling: Cᵀ, if the target is wet.
    """

    def __init__(self, target: Target) -> None:
        self._parts = parts = target.parts
        comm = target.domain.comm
        if not parts:
            raise InputError("A rigid body has no modes. Give it a solid's or a shell's material.")
        equations = [part.assemble(parts, _SI) for part in parts]
        if any(part.is_potential or not x.mass for part, x in zip(parts, equations, strict=True)):
            raise InputError(
                "Modes are found for solids, shells and frames, with rigid boundaries. Leave out "
                "fluid regions, `cavity`, and soft or impedance walls; or flood the cavities."
            )
        self._constraints = Constraints(parts, {part.name: 1.0 for part in parts}, comm)
        self._free = ~self._constraints.supported
        columns = concatenated(comm, self._free)

        def reduced(blocks: list[csr_array]) -> csr_array:
            each = (
                self._constraints.reduce_matrix(x, p, p) for p, x in zip(parts, blocks, strict=True)
            )
            return csr_array(sum(each))[self._free][:, columns]

        self.stiffness = reduced(list(map(_stiffness_as_given, equations)))
        self.mass = reduced([x.mass.rows() for x in equations if x.mass])
        self.coupling: csr_array | None = None
        if target.domain.is_wet and target.domain.mesh is not None:
            nodes = len(target.port.positions)
            blocks = [
                csr_array((part.unknowns.owned, nodes)) if x.coupling is None else x.coupling
                for part, x in zip(parts, equations, strict=True)
            ]
            self.coupling = self._constraints.reduce_rows(vstack(blocks, format="csr"))[self._free]

    def by_part(self, shape: np.ndarray) -> dict[str, np.ndarray]:
        """Each part's unknowns and ghosts, from this rank's free unknowns."""
        independent = np.zeros((1, len(self._free)))
        independent[0, self._free] = shape
        ends = np.cumsum([part.unknowns.owned for part in self._parts])
        pieces = np.split(self._constraints.expand(independent)[0], ends)
        return {
            p.name: p.unknowns.with_ghosts(x) for p, x in zip(self._parts, pieces, strict=False)
        }


def _stiffness_as_given(equations: Equations) -> csr_array:
    """A lossy material is softer at rest, which is undone here."""
    assert equations.stiffness is not None
    lost = ((1 - relaxation.static) * own.rows() for relaxation, own in equations.losses)
    return sum(lost, equations.stiffness.rows())
