"""Stops a march that holds energy which no load supplied."""

import numpy as np
from scipy.sparse import csr_array

from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.stepper import TimeLevel
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import SolverError
from fsi_dolfinx.wetting.port import Port

# The solid's balance closes by construction, so an unstable mode shows in one of two ways: the
# fluid pays for the solid's energy, or the fluid next to the surface holds more than there is.
# A stable march keeps both below the work done; the factor allows for the estimate of the second.
_EXCESS = 4.0


class EnergyGuard:
    """Watches the levels of one march. Every rank reaches the same verdict.

    Attributes:
        supplied: The most work that the loads had done at any time so far.
    """

    def __init__(self, port: Port, mass: csr_array, scheme: Scheme, units: Units) -> None:
        self.supplied = 0.0
        self._mass = mass
        self._scheme = scheme
        self._dt = units.dt
        # Fields vary over no less than a step's travel or an element, whichever is shorter.
        self._layer = min(1.0, float(port.surface.sizes.min()) / units.length / 4)

    def check(self, step: int, level: TimeLevel) -> None:
        """Raise `SolverError` unless the level that `step` produced is believable."""
        energies = level.energies
        self.supplied = max(self.supplied, abs(energies.work))
        fields = np.vstack([level.surface.pressure, level.surface.mean_lam]).T
        beside = self._layer * float(np.vdot(fields, self._mass @ fields)) / 2
        stored = max(energies.kinetic + abs(energies.strain), beside)
        finite = np.isfinite([*vars(energies).values(), beside]).all()
        if finite and stored <= _EXCESS * self.supplied + np.finfo(float).tiny ** 0.5:
            return
        symptom = "energy appears that no load supplied" if finite else "a value is not finite"
        cause = (
            "Either the forms are not positive, the solver's tolerance is loose, or some triangles "
            "are far longer than sound travels in a step. Check the materials and petsc_options, "
            "then take a longer step or a more even mesh."
        )
        if self._scheme.basis.amplifies_noise:
            cause = "The `paper` scheme has a mode that grows. Use the scheme `energy`."
        raise SolverError(f"At step {step}, t = {step * self._dt:.6g} s, {symptom}. {cause}")
