"""A target's parts as one body at the port. Units are scaled, and all is collective."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, vstack

from fsi_dolfinx.coupling.body import Balance, BodyBlocks, BodyState, Incidence, Motion
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.parts.constraints import Constraints
from fsi_dolfinx.parts.integration import Integrator, PartMatrices
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import transposed
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.solvers.kronecker import kronecker_sum
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.port import Port


class TargetDynamics:
    """The matrices of some parts, joined by their links and their constraints.

    Attributes:
        scales: The `Part.unit` of each part, by name.
        signs: The factor of each independent unknown's row that makes the step matrix symmetric.
        coupling: The independent unknowns' rows of Cᵀ.
        supported_columns: The step matrix's columns of the supported unknowns of all ranks, once
            `blocks` has made it.
    """

    supported_columns: csr_array

    def __init__(
        self,
        parts: Sequence[Part],
        port: Port,
        scheme: Scheme,
        units: Units,
        mirrors: Sequence[Mirror] = (),
    ) -> None:
        self.parts = parts
        self.port = port
        self.scheme = scheme
        self.units = units
        self.scales = {part.name: part.unit(units) for part in parts}
        self._equations = [part.assemble(parts, units) for part in parts]
        self.matrices = [
            PartMatrices(part, equations, scheme, units)
            for part, equations in zip(parts, self._equations, strict=True)
        ]
        self._whole = not mirrors
        self.constraints = Constraints(parts, self.scales, port.comm, mirrors)
        signs = np.repeat([_sign(part) for part in parts], [part.unknowns.owned for part in parts])
        self.signs = self.constraints.independent(signs[None])[0]
        couplings = [
            csr_array((part.unknowns.owned, len(port.positions)))
            if equations.coupling is None
            else equations.coupling * (self.scales[part.name] / units.length**2)
            for part, equations in zip(parts, self._equations, strict=True)
        ]
        self.coupling = self.constraints.reduce_rows(vstack(couplings, format="csr"))
        self.coupling_transpose = self.coupling.T.tocsr()

    def is_current(self) -> bool:
        """Whether every part is still as it was when it was assembled."""
        return all(equations.is_current() for equations in self._equations)

    def blocks(self) -> BodyBlocks:
        """The body's part of the step matrix, with the supported unknowns cut loose."""
        comm, modes, supported = self.port.comm, self.scheme.modes, self.constraints.supported
        own = self._own_rows()
        by_rank = comm.allgather(np.repeat(supported, modes))
        everywhere = np.concatenate(by_rank)
        if everywhere.any():
            self.supported_columns = own[:, everywhere]
            first = sum(map(len, by_rank[: comm.rank]))
            rows = np.repeat(first + np.arange(own.shape[0]), np.diff(own.indptr))
            own.data[(everywhere[rows] | everywhere[own.indices]) & (rows != own.indices)] = 0.0
        lone = len(self.parts) == 1 and self._whole
        coordinates = self.parts[0].node_coordinates() if lone else None
        if coordinates is not None:
            coordinates = (coordinates - self.port.positions.mean(axis=0)) / self.units.length
        return BodyBlocks(own, diags_array(1.0 - supported) @ self.coupling, coordinates)

    def _own_rows(self) -> csr_array:
        """This rank's rows for the independent unknowns, with the signs. Modes run fastest."""
        signs = self.scheme.signs[:, None]
        terms = [
            (self.constraints.reduce_matrix(rows, *names), signs * factor)
            for names, rows, factor in self._terms()
        ]
        return kronecker_sum(terms)

    def _terms(self) -> Iterator[tuple[tuple[Part, Part], csr_array, np.ndarray]]:
        """The parts' own blocks and their links, each with its factor among the modes."""
        parts = {part.name: part for part in self.parts}
        for part, matrices, equations in zip(
            self.parts, self.matrices, self._equations, strict=True
        ):
            for matrix, factor in matrices.terms():
                yield (part, part), matrix.rows(), _sign(part) * factor
            for name, link in (equations.links or {}).items():
                scale = self.scales[part.name] * self.scales[name] / self.units.force
                factor = _sign(part) * scale / self.units.dt * np.eye(self.scheme.modes)
                back = transposed(link, parts[name].unknowns.owned, self.port.comm)
                yield (part, parts[name]), link, factor
                yield (parts[name], part), back, factor

    def start(self, sources: Sequence[Source]) -> Motion:
        """Begin a march from rest."""
        return TargetMotion(self, sources)


def _sign(part: Part) -> float:
    return -1.0 if part.is_potential else 1.0


class TargetMotion:
    """The parts in one march."""

    def __init__(self, dynamics: TargetDynamics, sources: Sequence[Source]) -> None:
        self._dynamics = dynamics
        self._comm = dynamics.port.comm
        self._integrators = {m.part.name: Integrator(m) for m in dynamics.matrices}
        self._forcings = {
            part.name: part.forcing(sources, dynamics.scheme, dynamics.units)
            for part in dynamics.parts
        }
        ends = np.cumsum([0, *(part.unknowns.owned for part in dynamics.parts)])
        self._places = {part.name: slice(*ends[k : k + 2]) for k, part in enumerate(dynamics.parts)}
        self._shape = dynamics.scheme.modes, ends[-1]
        self._factors = dynamics.signs * ~dynamics.constraints.supported

    @property
    def state(self) -> BodyState:
        """The kinematics of each part that has a state."""
        return {name: x.kinematics for name, x in self._integrators.items() if x.has_state}

    def right_side(self, incidence: Incidence, phi: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parts' rows with e Cᵀφ⁻, less what the supports' motion takes; and its C U."""
        dynamics, scheme = self._dynamics, self._dynamics.scheme
        self._force = np.zeros(self._shape)
        for forcing in self._forcings.values():
            for name, force in forcing.forces(incidence).items():
                scale = dynamics.scales[name] / dynamics.units.force
                self._force[:, self._places[name]] += scale * force
        history = np.hstack([x.history_terms() for x in self._integrators.values()])
        self._known = dynamics.constraints.reduce(self._force + history)
        rows = self._known + scheme.constant * (dynamics.coupling @ phi)
        self._prescribed = self._supports_velocity(incidence.step)
        if self._prescribed is None:
            return self._factors * rows, np.zeros((scheme.modes, len(phi)))
        taken = self._times_supported(self._prescribed) * scheme.signs[:, None] * dynamics.signs
        return self._factors * (rows - taken), self.wall_flux(self._prescribed)

    def _supports_velocity(self, step: int) -> np.ndarray | None:
        """U at the independent unknowns as the supports prescribe it, or None if none moves."""
        velocity = None
        for part in self._dynamics.parts:
            scale = self._dynamics.scales[part.name]
            u = self._integrators[part.name].kinematics.u[: part.unknowns.owned]
            prescribed = self._forcings[part.name].prescribed(step, scale * u)
            if prescribed is not None:
                velocity = np.zeros(self._shape) if velocity is None else velocity
                velocity[:, self._places[part.name]] = prescribed / scale
        return None if velocity is None else self._dynamics.constraints.independent(velocity)

    def wall_flux(self, velocity: np.ndarray) -> np.ndarray:
        """C U, the volume that the wet walls sweep."""
        return self._comm.allreduce(self._dynamics.coupling_transpose @ velocity.T).T

    def commit(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """End the step with the velocity of the free unknowns."""
        dynamics, prescribed = self._dynamics, self._prescribed
        work = 0.0
        if prescribed is not None:  # of the supports' reaction, by the step matrix's symmetry
            velocity = velocity + prescribed
            signed = dynamics.scheme.signs[:, None] * prescribed
            work += np.vdot(velocity, self._times_supported(signed))
            work += np.vdot(prescribed, (dynamics.coupling @ pressure.T).T - self._known)
        velocity = dynamics.constraints.expand(velocity)
        work += np.vdot(velocity, self._force)
        energies = [x.commit(velocity[:, self._places[k]]) for k, x in self._integrators.items()]
        return Balance(*self._comm.allreduce(np.append(np.sum(energies, axis=0), work)).tolist())

    def _times_supported(self, velocity: np.ndarray) -> np.ndarray:
        """The step matrix's product with the supported unknowns' velocity."""
        mine = velocity[:, self._dynamics.constraints.supported].T.ravel()
        product = self._dynamics.supported_columns @ concatenated(self._comm, mine)
        return product.reshape(-1, len(velocity)).T

    def snapshot(self, states: Sequence[BodyState]) -> dict[str, Any]:
        """The states of some steps, whole on rank 0 and free of the partition."""
        saved = {}
        for part in self._dynamics.parts:
            name, unknowns = part.name, part.unknowns
            if name in self.state:
                entries = self._integrators[name].snapshot([state[name] for state in states])
                entries |= self._forcings[name].snapshot()
                saved[name] = {key: unknowns.gathered(values) for key, values in entries.items()}
                saved[name]["coordinates"] = unknowns.gathered_labels()
        return saved

    def restore(self, saved: dict[str, Any], count: int) -> list[BodyState]:
        """Return the `count` states of a snapshot, and go on from the last."""
        steps = {}
        for part in self._dynamics.parts:
            if part.name in self.state:
                entry = partial(_entry, part, saved[part.name])
                steps[part.name] = self._integrators[part.name].restore(entry)
                self._forcings[part.name].restore(entry)
        return [{name: states[k] for name, states in steps.items()} for k in range(count)]


def _entry(part: Part, saved: Mapping[str, np.ndarray], key: str) -> np.ndarray:
    return part.unknowns.scattered(saved["coordinates"], saved[key])
