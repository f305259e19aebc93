"""The wet walls that are soft, an impedance or a fluid's: Z I N + I p − Bᵀq = −H."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, kron

from fsi_dolfinx.bodies.medium import Stored
from fsi_dolfinx.bodies.members import Driven
from fsi_dolfinx.bodies.wetted import Wetted
from fsi_dolfinx.coupling.parts import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.physics.sources import Source


class YieldingMember:
    """Its unknown is the normal velocity on the hats. It has no state, so it is its own motion.

    Args:
        wetted: The port.
        impedances: Z on each of this rank's wet facets, or infinity where one does not yield.
        sampled: Which of those facets take H from the port's data.
        scheme: The scheme.
        units: The units.
    """

    sign = 1.0
    kinematics = None

    def __init__(
        self,
        wetted: Wetted,
        impedances: np.ndarray,
        sampled: np.ndarray,
        scheme: Scheme,
        units: Units,
    ) -> None:
        self._port = port = wetted.port
        self._signs = scheme.signs
        yielding = np.isfinite(impedances)
        relative = np.where(yielding, impedances, 0.0) / (units.pressure * units.dt)
        self.pull = wetted.mass(yielding)[port.owned] / units.length**2
        self._damping = wetted.mass(relative) / units.length**2
        self._tests = wetted.tests(yielding & sampled) / units.force
        self.active = (self.pull.sum(axis=1) > 0) & ~port.released[port.owned]
        self.held = np.zeros_like(self.active)

    def rows(self) -> csr_array:
        """Z I."""
        return kron(self._damping[self._port.owned], np.diag(self._signs), format="csr")

    def start(self, sources: Sequence[Source]) -> "YieldingMember":
        """Itself."""
        return self

    def begin(self, step: int, incidence: Incidence) -> Driven:
        """The force is −H."""
        port = self._port
        normal = np.einsum("mcp,pc->pm", incidence.traction, port.normals)
        return Driven(-port.comm.allreduce(self._tests @ normal)[port.owned].T)

    def advance(self, velocity: np.ndarray) -> Stored:
        """What the impedance takes."""
        if not self._damping.nnz:
            return Stored(0.0, 0.0, 0.0)
        resistance = self._port.gathered(velocity) @ self._damping
        return Stored(0.0, 0.0, float(np.vdot(velocity, resistance[:, self._port.owned])))

    def snapshot(self, steps: Sequence[None]) -> dict[str, Any]:
        """The number of the steps."""
        return {"steps": len(steps)}

    def restore(self, saved: dict[str, Any]) -> list[None]:
        """No state for each."""
        return [None] * int(saved["steps"])
