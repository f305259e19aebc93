"""The nodes, beams, masses, springs and equations of a frame, as plain lists on every rank.

The shells and solids have nodes between a deck's own. A beam, a link or a support along an edge
takes those in too, or the cells would hang on their corners alone.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from fsi_dolfinx.errors import InputError, place, unknown
from fsi_dolfinx.meshing.deck import (
    LOOSE,
    ON_A_SHELL,
    Beam,
    Deck,
    Glue,
    PointMass,
    Rigid,
    Spring,
    Terms,
    bush,
    carried,
)
from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.tdbem.kernels.geometry import nearest_points
from fsi_dolfinx.tdbem.surface import measure

ON_THE_NEAREST = -1  # a host that is still to be found
_GLUED = 0.1  # of a triangle: how far from it a tied node may be, unless the deck says


class Framework:
    """Its nodes are numbered as they are needed.

    Args:
        degree: Of the shells' and the solids' elements.

    Attributes:
        points: Of its nodes.
        hosts: What each stands on.
        labels: The node that has each of a deck's numbers, if any has.
    """

    def __init__(self, degree: int) -> None:
        self.points: list[np.ndarray] = []
        self.hosts: list[int] = []
        self.labels: dict[Key, int] = {}
        self.beams: list[Beam] = []
        self.masses: list[PointMass] = []
        self.springs: list[Spring] = []
        self.equations: list[Terms] = []
        self._degree = degree
        self._numbers: dict[tuple, int] = {}

    def _add(self, point: Sequence[float] | np.ndarray, host: int) -> int:
        self.points.append(np.asarray(point, dtype=float))
        self.hosts.append(host)
        return len(self.points) - 1

    def add_fittings(self, masses: Sequence[Mass], mounts: Sequence[Mount]) -> None:
        """Add a user's own."""
        for kind, listed in ("masses", masses), ("mounts", mounts):
            names = [x.name for x in listed if x.name]
            if len(set(names)) < len(names):
                raise InputError(f"Two {kind} have the same name. Rename one.")
        nodes = {}
        for mass in masses:
            is_carried = any(mount.carries == mass.name for mount in mounts)
            node = self._add(mass.point, LOOSE if is_carried else ON_THE_NEAREST)
            self.masses.append(PointMass(node, mass.mass, inertia=np.diag(mass.inertia)))
            nodes[mass.name] = node, np.any(mass.inertia)
        for k, mount in enumerate(mounts):
            ends = [(self._add(mount.point, ON_THE_NEAREST), np.zeros(3))]
            if mount.carries is not None:
                if not mount.carries or mount.carries not in nodes:
                    raise InputError(unknown("mass", mount.carries, filter(None, nodes)))
                node, turns = nodes[mount.carries]
                ends.append((node, turns * (mount.point - self.points[node])))
            rates = (np.append(x, np.zeros(3)).tolist() for x in (mount.stiffness, mount.damping))
            self.springs += bush(mount.name or f"mount {k + 1}", ends, np.eye(3), *rates)

    def add_deck(self, deck: Deck) -> None:
        """Add all that a deck has beside its cells."""
        self._deck = deck
        sides = set(map(tuple, deck.sides.tolist()))
        for beam in deck.beams:
            self.beams += self._pieces(beam, tuple(sorted(beam.nodes)) in sides)
        self.masses += [x._replace(node=self._node(x.node)) for x in deck.masses]
        self.springs += [x._replace(terms=self._own(x.terms)) for x in deck.springs]
        self.equations += map(self._own, deck.equations)
        held: dict[int, set[int]] = {}
        for rigid in deck.rigids:
            if rigid.master is not None:
                self._add_rigid(rigid)
            for component in rigid.components if rigid.master is None else ():
                held.setdefault(component, set()).update(rigid.nodes)
        for component, nodes in held.items():
            self._add_rigid(Rigid(None, sorted(nodes), [component]))
        for glue in deck.glues:
            self._add_glue(glue)
        own = {key[0][0]: number for key, number in self._numbers.items() if len(key) == 1}
        self.labels = {label: own[node] for label, node in deck.labels.items() if node in own}

    def _node(self, node: int) -> int:
        return self._between([node], [self._degree])

    def _between(self, nodes: Sequence[int], shares: Sequence[int]) -> int:
        """The node at a weighted mean of some of the deck's."""
        key = tuple(
            sorted((node, share) for node, share in zip(nodes, shares, strict=True) if share)
        )
        if key not in self._numbers:
            corners, weights = map(list, zip(*key, strict=True))
            point = np.dot(weights, self._deck.points[corners]) / self._degree
            self._numbers[key] = self._add(
                point, self._deck.hosts[corners].max() if len(key) == 1 else self._host(corners)
            )
        return self._numbers[key]

    def _host(self, corners: list[int]) -> int:
        hosts = set(self._deck.hosts[corners].tolist())
        return hosts.pop() if len(hosts) == 1 else ON_THE_NEAREST

    def _own(self, terms: Terms) -> Terms:
        return terms._replace(nodes=list(map(self._node, terms.nodes)))

    def _pieces(self, beam: Beam, on_an_edge: bool) -> Iterator[Beam]:
        count = self._degree if on_an_edge else 1
        shares = range(0, self._degree + 1, self._degree // count)
        nodes = [self._between(beam.nodes, [self._degree - k, k]) for k in shares]
        offsets = np.linspace(beam.offsets[0], beam.offsets[1], count + 1)
        for k, (a, b) in enumerate(itertools.pairwise(nodes)):
            pins = [pin for pin in beam.pins if k == (0 if pin < 6 else count - 1)]
            yield beam._replace(nodes=(a, b), offsets=offsets[k : k + 2], pins=pins)

    def _spanned(self, nodes: Sequence[int]) -> dict[int, list[int]]:
        """The nodes on the edges and the faces among some of the deck's, with their corners."""
        deck, found = self._deck, {self._node(node): [node] for node in nodes}
        for corners in (deck.sides, deck.faces) if len(nodes) > 1 else ():
            lattice = itertools.product(range(self._degree), repeat=corners.shape[1])
            inner = [shares for shares in lattice if sum(shares) == self._degree]
            for row in corners[np.isin(corners, nodes).all(axis=1)].tolist():
                found |= {self._between(row, shares): row for shares in inner}
        return found

    def _add_rigid(self, rigid: Rigid) -> None:
        master = None if rigid.master is None else self._node(rigid.master)
        for node, corners in self._spanned(rigid.nodes).items():
            for component in rigid.components if node != master else ():
                vector = sum(self._deck.motion(corner, component) for corner in corners)
                if master is None:
                    self.equations.append(Terms([node], np.array([vector])))
                else:
                    follows = carried(np.asarray(vector), self.points[node] - self.points[master])
                    self.equations.append(Terms([node, master], np.array([vector, -follows])))

    def _add_glue(self, glue: Glue) -> None:
        deck = self._deck
        nodes = list(self._spanned(np.setdiff1d(glue.nodes, glue.triangles).tolist()))
        points, corners = (
            np.reshape([self.points[k] for k in nodes], (-1, 3)),
            deck.points[glue.triangles],
        )
        sizes = measure(corners)[1]
        nearest, weights, gaps = (
            np.zeros(len(nodes), np.int64),
            0 * points,
            np.full(len(nodes), np.inf),
        )
        nearest_points(points, corners, sizes, nearest, weights, gaps)
        tied = gaps <= (glue.reach or _GLUED * sizes[nearest])
        if not tied.any():
            where = place(deck.points[glue.nodes[0]])
            raise InputError(
                f"A tie, as at {where}, reaches no face. Widen its position tolerance."
            )
        for k in np.flatnonzero(tied):
            masters = list(map(self._node, glue.triangles[nearest[k]].tolist()))
            turns = all(self.hosts[master] == ON_A_SHELL for master in masters)
            arm = turns * (points[k] - weights[k] @ corners[nearest[k]])
            for vector in np.eye(6)[: 6 if turns else 3]:
                vectors = np.vstack([vector, -np.outer(weights[k], carried(vector, arm))])
                self.equations.append(Terms([nodes[k], *masters], vectors))
