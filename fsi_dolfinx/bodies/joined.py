"""A target's members as one body at the port. Units are scaled, and all is collective."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, kron, vstack

from fsi_dolfinx.bodies.acoustic import AcousticMotion
from fsi_dolfinx.bodies.elastic import ElasticMember
from fsi_dolfinx.bodies.members import Member
from fsi_dolfinx.coupling.parts import Balance, BodyBlocks, Incidence, Inside
from fsi_dolfinx.coupling.port import Port
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.physics.sources import Source
from fsi_dolfinx.runtime.linalg import transposed


class JoinedDynamics:
    """Each rank has its active unknowns of one member after those of the other.

    Args:
        port: The port.
        scheme: The scheme.
        members: By name. A rigid target has none.
        links: For some of them, this rank's rows of the fluid regions' flow into that one.
        coordinates: Of the nodes, if the only member is a solid.

    Attributes:
        active: Which of the members' owned unknowns are in the step matrix.
        held: Which of those follow a support.
        signs: The factor of each of their rows.
        pull: Their rows of Cᵀ.
        from_held: The step matrix's columns of the held unknowns of all ranks, once it is made.
    """

    from_held: csr_array

    def __init__(
        self,
        port: Port,
        scheme: Scheme,
        members: Mapping[str, Member],
        links: Mapping[str, csr_array],
        coordinates: np.ndarray | None,
    ) -> None:
        self.port = port
        self.scheme = scheme
        self.members = members
        self._links = links
        self._coordinates = coordinates
        parts = members.values()
        self.active = np.concatenate([np.zeros(0, dtype=bool), *(part.active for part in parts)])
        self.held = np.concatenate([np.zeros(0, dtype=bool), *(m.held[m.active] for m in parts)])
        self.signs = np.repeat([m.sign for m in parts], [int(m.active.sum()) for m in parts])
        none = csr_array((0, len(port.positions)))
        self.pull = vstack([none, *(part.pull for part in parts)], format="csr")[self.active]
        self.sweep = self.pull.T.tocsr()

    def is_current(self) -> bool:
        """Whether the solids' Constants and Functions are still as they were."""
        return all(m.is_current() for m in self.members.values() if isinstance(m, ElasticMember))

    def blocks(self) -> BodyBlocks | None:
        """Its part of the step matrix. The held unknowns are cut loose from all others."""
        if not self.members:
            return None
        comm, modes = self.port.comm, self.scheme.modes
        own = self._whole()
        held = comm.allgather(np.repeat(self.held, modes))
        everywhere = np.concatenate(held)
        if everywhere.any():
            self.from_held = own[:, everywhere]
            first = sum(map(len, held[: comm.rank]))
            rows = np.repeat(first + np.arange(own.shape[0]), np.diff(own.indptr))
            own.data[(everywhere[rows] | everywhere[own.indices]) & (rows != own.indices)] = 0.0
        return BodyBlocks(own, diags_array(1.0 - self.held) @ self.pull, self._coordinates)

    def _whole(self) -> csr_array:
        """The members' blocks and their links, at the active unknowns."""
        comm, members, modes = self.port.comm, self.members, self.scheme.modes
        blocks = {(name, name): member.rows() for name, member in members.items()}
        for name, member in members.items():
            blocks[name, name].data *= member.sign
        factor = -np.diag(self.scheme.signs)
        for name, link in self._links.items():
            back = transposed(link, len(members[name].active), comm)
            blocks["fluid", name] = kron(link, factor, format="csr")
            blocks[name, "fluid"] = kron(back, factor, format="csr")
        masks = [comm.allgather(np.repeat(member.active, modes)) for member in members.values()]
        if len(blocks) == 1 and all(mask.all() for mask in masks[0]):
            return next(iter(blocks.values()))
        ranks = np.concatenate([np.full(len(x), k) for row in masks for k, x in enumerate(row)])
        columns = np.flatnonzero(np.concatenate([x for row in masks for x in row]))
        whole = block_array([[blocks.get((i, j)) for j in members] for i in members], format="csr")
        rows = whole[np.repeat(self.active, modes)]
        return rows[:, columns[np.argsort(ranks[columns], kind="stable")]]

    def start(self, sources: Sequence[Source]) -> "JoinedMotion":
        """A new march, at rest."""
        return JoinedMotion(self, sources)


class JoinedMotion:
    """The members in one march."""

    def __init__(self, dynamics: JoinedDynamics, sources: Sequence[Source]) -> None:
        self._dynamics = dynamics
        self._comm = dynamics.port.comm
        self._motions = {name: member.start(sources) for name, member in dynamics.members.items()}
        self._ends = np.cumsum([0, *(len(member.active) for member in dynamics.members.values())])
        self._active: Any = slice(None) if dynamics.active.all() else dynamics.active
        self._factors = dynamics.signs * ~dynamics.held

    @property
    def inside(self) -> Inside:
        """The state of each member."""
        return {name: motion.kinematics for name, motion in self._motions.items()}

    def right_side(
        self, step: int, incidence: Incidence, phi: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The members' rows and e Cᵀφ⁻, less what the supports' motion takes."""
        dynamics, scheme = self._dynamics, self._dynamics.scheme
        driven = {name: motion.begin(step, incidence) for name, motion in self._motions.items()}
        fluid = self._motions.get("fluid")
        if isinstance(fluid, AcousticMotion) and fluid.residual and "walls" in driven:
            pressure = self._comm.allreduce(fluid.residual.on_walls)
            driven["walls"].force[...] -= pressure[:, dynamics.port.owned]
        self._force = self._joined([part.force for part in driven.values()])
        self._known = self._joined([part.force + part.carried for part in driven.values()])
        rows = self._known + scheme.constant * (dynamics.pull @ phi)
        self._moved = None
        if all(part.moved is None for part in driven.values()):
            return self._factors * rows, np.zeros((scheme.modes, len(phi)))
        self._moved = self._joined([0.0 if p.moved is None else p.moved for p in driven.values()])
        taken = self._from_held(self._moved) * scheme.signs[:, None] * dynamics.signs
        return self._factors * (rows - taken), self.swept(self._moved)

    def swept(self, velocity: np.ndarray) -> np.ndarray:
        """C U."""
        return self._comm.allreduce(self._dynamics.sweep @ velocity.T).T

    def advance(self, velocity: np.ndarray, pressure: np.ndarray) -> Balance:
        """End the step with the free unknowns' velocity."""
        dynamics, scheme = self._dynamics, self._dynamics.scheme
        work = 0.0
        if self._moved is not None:  # the supports' reaction, by the step matrix's symmetry
            velocity = velocity + self._moved
            work += np.vdot(velocity, self._from_held(scheme.signs[:, None] * self._moved))
            work += np.vdot(self._moved, (dynamics.pull @ pressure.T).T - self._known)
        totals = np.array([0.0, 0.0, 0.0, work + np.vdot(velocity, self._force)])
        spread = np.zeros((scheme.modes, self._ends[-1]))
        spread[:, self._active] = velocity
        for k, motion in enumerate(self._motions.values()):
            totals[:3] += motion.advance(spread[:, self._ends[k] : self._ends[k + 1]])
        return Balance(*self._comm.allreduce(totals).tolist())

    def _joined(self, parts: Sequence[np.ndarray | float]) -> np.ndarray:
        """The members' rows, at the active unknowns."""
        rows = np.empty((self._dynamics.scheme.modes, self._ends[-1]))
        for k, part in enumerate(parts):
            rows[:, self._ends[k] : self._ends[k + 1]] = part
        return rows[:, self._active]

    def _from_held(self, velocity: np.ndarray) -> np.ndarray:
        """The step matrix's product with the held unknowns' velocity."""
        held = np.concatenate(self._comm.allgather(velocity[:, self._dynamics.held].T.ravel()))
        return (self._dynamics.from_held @ held).reshape(-1, len(velocity)).T

    def snapshot(self, steps: Sequence[Inside]) -> dict[str, Any]:
        """Some of its steps, whole on rank 0 and free of the partition."""
        return {
            name: motion.snapshot([step[name] for step in steps])
            for name, motion in self._motions.items()
        }

    def restore(self, saved: dict[str, Any], count: int) -> list[Inside]:
        """Those steps again. It goes on from the last."""
        steps = {name: motion.restore(saved[name]) for name, motion in self._motions.items()}
        return [{name: states[k] for name, states in steps.items()} for k in range(count)]
