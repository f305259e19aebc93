"""Beams, point masses, springs and the links among them: nodes with six motions each."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from scipy.sparse import coo_array, csr_array
from typing_extensions import override

from fsi_dolfinx.coupling.body import DISPLACEMENT, VELOCITY
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.meshing.deck import LOOSE, ON_A_SHELL, ON_A_SOLID, Deck, Terms
from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.parts.beams import BeamMatrices, beam_matrices, skew
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.framework import ON_THE_NEAREST, Framework
from fsi_dolfinx.parts.gauges import MOTIONS
from fsi_dolfinx.parts.part import Equations, Gauge, Part, Tie, Values
from fsi_dolfinx.parts.unknowns import Unknowns
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.losses import relaxation
from fsi_dolfinx.physics.materials import Solid, for_band
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import joined, own_share

_IDLE = 1e-10  # of a node's stiffest or heaviest direction, is what an idle one has at most
_FAINT = 1e-12  # N/m or N·m: it only keeps the matrix regular
_NEAR = 1e-3  # of the frame's extent, is how far from a node its probe may be


class Frame(Part):
    """Its materials are a `Deck`, and a user's masses and mounts."""

    name = "frame"

    def __init__(self, domain: Domain, materials: Mapping[int, Any]) -> None:
        super().__init__(domain, materials)
        self._framework = work = Framework(domain.conditions.degree)

        def given(kind: type) -> list[Any]:
            return [x for x in materials.values() if type(x) is kind]

        for deck in given(Deck):
            work.add_deck(deck)
        work.add_fittings(given(Mass), given(Mount))
        self._points, self._hosts = np.reshape(work.points, (-1, 3)), np.array(work.hosts)
        self._ends = np.array([beam.nodes for beam in work.beams], dtype=int).reshape(-1, 2)
        self._beams = BeamMatrices._make(
            np.zeros((0, *shape)) for shape in ((12, 12), (12, 12), (6, 12), (4,))
        )
        if work.beams:
            self._beams = beam_matrices(work.beams, self._points[self._ends])

        nodes = own_share(domain.comm, len(self._points))
        self._mine = slice(6 * nodes.start, 6 * nodes.stop)
        labels = np.arange(nodes.start, nodes.stop, dtype=float)[:, None]
        numbering = dolfinx.common.IndexMap(domain.comm, len(labels))
        self.unknowns = Unknowns(domain.comm, numbering, 6, lambda: labels)
        self.fields = {}
        self.active = np.ones(self.unknowns.owned, dtype=bool)
        self.supported = ~self.active

    def _rows(self, sums: Sequence[Terms]) -> csr_array:
        """A row for each of some sums of motions."""
        nodes = np.array([node for terms in sums for node in terms.nodes], dtype=int)
        vectors = np.vstack([np.zeros((0, 6)), *(terms.vectors for terms in sums)])
        rows = np.repeat(np.arange(len(sums)), [6 * len(terms.nodes) for terms in sums])
        places = rows, _motions(nodes[:, None]).ravel()
        matrix = csr_array((vectors.ravel(), places), shape=(len(sums), self.unknowns.size_global))
        matrix.eliminate_zeros()
        return matrix

    def _scattered(self, nodes: np.ndarray, blocks: np.ndarray) -> csr_array:
        rows, columns = np.broadcast_arrays(_motions(nodes)[:, :, None], _motions(nodes)[:, None])
        shape = (self.unknowns.size_global,) * 2
        return csr_array((blocks.ravel(), (rows.ravel(), columns.ravel())), shape=shape)

    def _of_beams(self, blocks: np.ndarray, factors: Iterable[float]) -> csr_array:
        return self._scattered(self._ends, blocks * np.fromiter(factors, float)[:, None, None])

    def _of_springs(self, rates: Iterable[float]) -> csr_array:
        rows = self._rows([spring.terms for spring in self._framework.springs])
        return (rows.T @ rows.multiply(np.fromiter(rates, float)[:, None])).tocsr()

    def _of_masses(self) -> csr_array:
        masses = self._framework.masses
        blocks = np.zeros((len(masses), 6, 6))
        for block, (_, mass, arm, inertia) in zip(blocks, masses, strict=True):
            moves = np.hstack([np.eye(3), -skew(arm)])
            block += mass * moves.T @ moves
            block[3:, 3:] += inertia
        return self._scattered(np.array([[x.node] for x in masses], int).reshape(-1, 1), blocks)

    @override
    def assemble(self, parts: Sequence[Part], units: Units) -> Equations:
        beams, springs, matrices = self._framework.beams, self._framework.springs, self._beams
        dampings = [beam.material.damping for beam in beams]
        mass = self._of_beams(matrices.mass, [1.0] * len(beams)) + self._of_masses()
        mass += self._of_springs(spring.mass for spring in springs)
        damping = self._of_beams(matrices.mass, (x.mass_damping for x in dampings))
        damping += self._of_beams(matrices.stiffness, (x.stiffness_damping for x in dampings))
        damping += self._of_springs(spring.damping for spring in springs)
        stiffness, losses = 0 * mass, []
        for factor in sorted({x.loss_factor for x in dampings} | {x.loss_factor for x in springs}):
            own = self._of_beams(matrices.stiffness, (x.loss_factor == factor for x in dampings))
            own += self._of_springs(x.stiffness * (x.loss_factor == factor) for x in springs)
            lossy = Solid(1, lame_lambda=1, lame_mu=1, loss_factor=factor)
            relaxing = relaxation(for_band(lossy, self.domain.conditions.band))
            stiffness += relaxing.static * own
            losses += [(relaxing, self._distributed(own))] if factor else []
        return Equations(
            mass=self._distributed(mass),
            stiffness=self._distributed(stiffness + _holding_idle_motions(stiffness, mass)),
            dampings=[self._distributed(damping)] if damping.count_nonzero() else [],
            losses=losses,
        )

    def _distributed(self, matrix: csr_array) -> Matrix:
        return Matrix.from_rows(matrix[self._mine], self.unknowns.owned, self.unknowns.comm)

    @override
    def ties(self, parts: Sequence[Part]) -> Sequence[Tie]:
        found, distances = {}, []
        for part in parts:
            kind = ON_A_SHELL if "rotation" in part.fields else ON_A_SOLID
            nodes = np.flatnonzero(np.isin(self._hosts, (kind, ON_THE_NEAREST)))
            if len(nodes) and (attachment := part.attachment(self._points[nodes])):
                found[part.name] = nodes, attachment[0]
                distances.append(np.full(len(self._hosts), np.inf))
                distances[-1][nodes] = attachment[1]
        distances.append(np.where(self._hosts == LOOSE, 0.0, np.inf))
        if len(adrift := self._points[np.isinf(np.min(distances, axis=0))]):
            raise InputError(
                f"A mass or a mount at {place(adrift[0])} is on no solid or shell. Move it onto "
                "one, or have mounts carry it."
            )
        nearest, ties = np.argmin(distances, axis=0), []
        for k, (name, (nodes, weights)) in enumerate(found.items()):
            rows = _motions(nodes[:, None]).ravel()[weights.row]
            kept = nearest[rows // 6] == k
            shape = self.unknowns.size_global, weights.shape[1]
            ties.append(
                Tie(name, coo_array((weights.data[kept], (rows[kept], weights.col[kept])), shape))
            )
        return ties

    @override
    def conditions(self) -> csr_array:
        return self._rows(self._framework.equations)

    @override
    def gauge(self, probe: Probe) -> Gauge | None:
        if probe.element is not None:
            return self._resultant_gauge(probe)
        if probe.quantity not in MOTIONS:
            return None
        gaps = np.linalg.norm(self._points - probe.point, axis=1)
        gaps[self._hosts != LOOSE] = np.inf
        node = self._framework.labels.get(probe.node or "", int(gaps.argmin()))
        if gaps[node] > _NEAR * np.ptp(self._points, axis=0).max():
            return None
        rows = self._rows([Terms([node], vector[None]) for vector in np.eye(6)[:3]])[:, self._mine]
        exact = probe.node in self._framework.labels  # then it goes before any cell at that place
        return Gauge(
            lambda at: rows @ at(MOTIONS[probe.quantity]), 3, distance=float(gaps[node] - exact)
        )

    def _resultant_gauge(self, probe: Probe) -> Gauge:
        """The forces or the moments in a beam or a spring, along its own axes."""
        work, wanted = self._framework, str(probe.element).casefold()
        pieces = [k for k, beam in enumerate(work.beams) if str(beam.label).casefold() == wanted]
        springs = [spring for spring in work.springs if str(spring.label).casefold() == wanted]
        if not pieces and not springs:
            names = [*{x.label: 0 for x in work.springs}, *{x.label: 0 for x in work.beams}]
            raise InputError(unknown("beam, spring or mount", probe.element, names[:20]))
        elastic, viscous = np.zeros((2, 6, self.unknowns.size_global))
        for k in pieces:
            elastic[:, _motions(self._ends[k])] += self._beams.resultants[k] / len(pieces)
        for spring, row in zip(
            springs, self._rows([x.terms for x in springs]).toarray(), strict=True
        ):
            elastic[spring.component] += spring.stiffness * row
            viscous[spring.component] += spring.damping * row
        chosen = slice(3) if probe.quantity == "force" else slice(3, 6)
        first, second = (csr_array(rows[chosen, self._mine]) for rows in (elastic, viscous))
        return Gauge(lambda at: first @ at(DISPLACEMENT) + second @ at(VELOCITY), 3)

    def _grid(self, **motions: np.ndarray) -> Grid:
        """Beams and springs as lines, and each mass as one of no length."""
        work = self._framework
        lines = [(x.terms.nodes[0], x.terms.nodes[-1]) for x in work.springs]
        lines += [(mass.node, mass.node) for mass in work.masses]
        cells = np.vstack([self._ends, np.array(sorted(set(lines)), dtype=int).reshape(-1, 2)])
        comm = self.unknowns.comm
        values = {name: joined(comm, x.reshape(-1, 6)[:, :3]) for name, x in motions.items()}
        return Grid(self._points, cells, values, {})

    @property
    def _is_visible(self) -> bool:
        work = self._framework
        return bool(work.beams or work.springs or work.masses)

    @override
    def picture(self) -> Callable[[Values], Grid] | None:
        def draw(values: Values) -> Grid:
            return self._grid(displacement=values(DISPLACEMENT), velocity=values(VELOCITY))

        return draw if self._is_visible else None

    @override
    def deformed(self) -> Callable[[np.ndarray], Grid] | None:
        return (lambda values: self._grid(displacement=values)) if self._is_visible else None

    @override
    def masses(self) -> dict[str, np.ndarray]:
        work, lumps = self._framework, np.zeros(4)
        for node, mass, arm, _ in work.masses:
            lumps += mass * np.append(1.0, self._points[node] + arm)
        for spring in (
            x for x in work.springs if x.mass
        ):  # it has a third of it in the mean direction
            share = spring.mass * (spring.terms.vectors.sum(axis=0)[:3] ** 2).sum() / 3
            lumps += share * np.append(1.0, self._points[spring.terms.nodes[0]])
        found = {"beams": self._beams.moments.sum(axis=0), "point masses": lumps}
        return {name: moments * (self.unknowns.comm.rank == 0) for name, moments in found.items()}


def _motions(nodes: np.ndarray) -> np.ndarray:
    """The numbers of the motions of some nodes, along their last axis."""
    return (6 * nodes[..., None] + np.arange(6)).reshape(*nodes.shape[:-1], 6 * nodes.shape[-1])


def _holding_idle_motions(stiffness: csr_array, mass: csr_array) -> csr_array:
    """A faint stiffness for each direction of a node that has neither that nor a mass."""
    count = stiffness.shape[0] // 3
    rows = 3 * np.arange(count)[:, None, None] + np.arange(3)[:, None] + np.zeros(3, dtype=int)
    blocks = [
        x[rows.ravel(), rows.swapaxes(1, 2).ravel()].reshape(-1, 3, 3) for x in (stiffness, mass)
    ]
    traces = [np.trace(block, axis1=1, axis2=2)[:, None, None] for block in blocks]
    together = sum(block / np.where(x > 0, x, 1) for block, x in zip(blocks, traces, strict=True))
    sizes, directions = np.linalg.eigh(together)
    idle = (directions * (sizes < _IDLE)[:, None]) @ directions.swapaxes(1, 2)
    entries = (_FAINT * idle).ravel(), (rows.ravel(), rows.swapaxes(1, 2).ravel())
    return csr_array(entries, shape=stiffness.shape)
