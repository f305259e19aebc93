"""The wet walls that are soft, an impedance or a fluid's: Z I N + I p − Bᵀq = −H."""

from collections.abc import Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from scipy.sparse import csr_array
from typing_extensions import override

from fsi_dolfinx.coupling.body import Incidence
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.part import Equations, Forcing, Part
from fsi_dolfinx.parts.unknowns import Sites, Unknowns
from fsi_dolfinx.physics.materials import Boundary, impedance_of
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.port import Port


class CompliantWalls(Part):
    """Every wet facet of finite impedance. The unknown is the normal velocity N on the hats.

    It is the kind of a `Boundary`'s section, and it also joins fluid regions to the port.
    """

    name = "walls"
    dimensions = 2, 3

    def __init__(self, domain: Domain, materials: Mapping[int, Any]) -> None:
        super().__init__(domain, materials)
        port = domain.port
        self._compliant = np.isfinite(domain.impedances)
        self._coupling = domain.wetted.mass(self._compliant)[port.owned]
        numbering = dolfinx.common.IndexMap(port.comm, self._coupling.shape[0])
        self.unknowns = Unknowns(port.comm, numbering, 1, lambda: port.positions[port.owned])
        self.fields = {}
        self.active = (self._coupling.sum(axis=1) > 0) & ~port.pressure_release[port.owned]
        self.supported = np.zeros_like(self.active)

    @override
    @classmethod
    def wall_impedance(cls, material: Boundary) -> float:
        return impedance_of(material)

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        domain, port = self.domain, self.domain.port
        self._tests = domain.wetted.tests(self._compliant)
        resistance = domain.wetted.mass(np.where(self._compliant, domain.impedances, 0.0))
        damping = Matrix.from_rows(resistance[port.owned], self.unknowns.owned, port.comm)
        return Equations(dampings=[damping], coupling=self._coupling)

    @override
    def forcing(self, sources: Sequence[Source], scheme: Scheme, units: Units) -> Forcing:
        return _IncidentPressure(self.domain.port, self._tests)

    @override
    def sites(self, mirror: Mirror) -> Sites:
        points = self.domain.port.positions[self.domain.port.owned]
        return Sites(points, np.zeros(len(points)), np.ones(len(points)))

    @override
    def footprint(self) -> Footprint:
        return Footprint(on_port=1)


class _IncidentPressure(Forcing):
    def __init__(self, port: Port, tests: csr_array) -> None:
        self._port = port
        self._tests = tests

    @override
    def forces(self, incidence: Incidence) -> Mapping[str, np.ndarray]:
        port = self._port
        tested = port.comm.allreduce(tested_pressure(port, self._tests, incidence))
        return {CompliantWalls.name: -tested[:, port.owned]}


def tested_pressure(port: Port, tests: csr_array, incidence: Incidence) -> np.ndarray:
    """This rank's share of H = ∫ ξ h·n on the facets of some `tests`: (modes, nodes)."""
    return (tests @ np.einsum("mcp,pc->pm", incidence.traction, port.normals)).T
