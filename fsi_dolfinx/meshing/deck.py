"""All that a deck has beside its cells, in SI units and in no program's own terms.

A node has six motions: three translations and three rotations, along the global axes.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.physics.beam_sections import Section
from fsi_dolfinx.physics.laminates import Layup, Material

SECTION = "\0section "  # and a number: the group by which a reader marks the cells of a section
SKIN = SECTION + "skin"  # the group of the triangles that stand for a solid's bare faces
LACKING = "sections"  # in `Deck.unread`: why some cells have none. A case may give them its own
LOOSE, ON_A_SHELL, ON_A_SOLID = range(3)  # what has a node
# The columns of a shell element's placing: its offset along its normal, its added mass for each
# unit of area, the direction of its material's axis 1, and that normal.
OFFSET, ADDED_MASS, AXIS, NORMAL = 0, 1, slice(2, 5), slice(5, 8)
_POUND, _INCH, _POUND_FORCE = 0.45359237, 0.0254, 4.4482216152605

logger = logging.getLogger(__name__)


class DeckUnits(NamedTuple):
    """A deck's units, in SI units."""

    length: float
    mass: float
    force: float
    time: float = 1.0

    @property
    def pressure(self) -> float:
        """That of moduli."""
        return self.force / self.length**2

    @property
    def density(self) -> float:
        """That of mass in a volume."""
        return self.mass / self.length**3

    @property
    def motions(self) -> np.ndarray:
        """Those of a node's six motions."""
        return np.repeat([self.length, 1.0], 3)


SYSTEMS = {
    "m-kg-s": DeckUnits(1, 1, 1),
    "mm-t-s": DeckUnits(1e-3, 1e3, 1),
    "mm-kg-ms": DeckUnits(1e-3, 1, 1e3, 1e-3),
    "cm-g-s": DeckUnits(1e-2, 1e-3, 1e-5),
    "in-lbf-s": DeckUnits(_INCH, _POUND_FORCE / _INCH, _POUND_FORCE),
    "ft-lbf-s": DeckUnits(12 * _INCH, _POUND_FORCE / (12 * _INCH), _POUND_FORCE),
    "in-lb-s": DeckUnits(_INCH, _POUND, _POUND_FORCE),
}


def system_of_units(name: object) -> DeckUnits:
    """The system with this name, in any letter case."""
    if str(name).lower() not in SYSTEMS:
        raise InputError(unknown("system of units", name, SYSTEMS))
    return SYSTEMS[str(name).lower()]


class Reading(NamedTuple):
    """How all of a deck is to be read."""

    units: DeckUnits
    ignore: Sequence[str] = ()  # cards, keywords and types of elements, in capitals with no blanks
    joins: bool = True  # whether shells that have sections are kept beside solids


def reading_of(units: object, ignore: object, joins: bool = True) -> Reading:
    """Check what a user gave."""
    names = [ignore] if isinstance(ignore, str) else ignore
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise InputError(f'ignore must list cards or keywords, as in ["CGAP"]; got {ignore!r}.')
    plain = ["".join(name.split()).upper().lstrip("*") for name in names]
    return Reading(system_of_units(units), plain, joins)


def is_a_section(key: object) -> bool:
    """Whether a group only marks the cells of a section."""
    return isinstance(key, str) and key.startswith(SECTION)


class Terms(NamedTuple):
    """A sum over some nodes of each one's motions times a vector."""

    nodes: Sequence[int]
    vectors: np.ndarray  # (nodes, 6)


class Spring(NamedTuple):
    """What resists one sum of motions, its rate and its acceleration."""

    label: Key
    terms: Terms
    stiffness: float = 0.0
    damping: float = 0.0
    mass: float = 0.0
    loss_factor: float = 0.0
    component: int = 0  # which of its element's three forces and three moments it gives


class PointMass(NamedTuple):
    """A rigid body on a node."""

    node: int
    mass: float
    arm: np.ndarray = np.zeros(3)  # from the node to its centre
    inertia: np.ndarray = np.zeros((3, 3))  # about that


class Beam(NamedTuple):
    """A straight one between two nodes. A section with no moments makes it a rod."""

    label: Key
    nodes: tuple[int, int]
    section: Section
    material: Material
    up: np.ndarray = np.zeros(3)  # a direction in the plane of its x and y
    offsets: np.ndarray = np.zeros((2, 3))  # from each node to its end
    pins: Sequence[int] = ()  # the motions of its ends, 0 to 11 in its own axes, that are free


class Rigid(NamedTuple):
    """Some motions of some nodes follow a master node's, or with none they are held."""

    master: int | None
    nodes: Sequence[int]
    components: Sequence[int]  # 0 to 5, in each node's own axes


class Glue(NamedTuple):
    """Nodes that follow the nearest points of some triangles."""

    nodes: np.ndarray
    triangles: np.ndarray
    reach: float  # or 0 for a part of a triangle's size


@dataclass(frozen=True, eq=False)
class Deck:
    """A deck's structure. Readers fill its lists.

    Attributes:
        points: Of all its nodes.
        labels: The place of each node among those, by its number.
        hosts: What kind of cell has each node.
        axes: As rows, for each node that has its own, and under None for all others.
        sections: What the cells of each `SECTION` are made of.
        sides: The edges of its elements, between the nodes that beams, links and supports have.
        faces: The triangles of the mesh among those nodes.
        unread: For each kind of entry that has mass or stiffness but is not read, the reason.
    """

    points: np.ndarray
    labels: dict[Key, int]
    hosts: np.ndarray
    axes: dict[int | None, np.ndarray] = field(default_factory=lambda: {None: np.eye(3)})
    sections: list[Layup | Material] = field(default_factory=list)
    beams: list[Beam] = field(default_factory=list)
    masses: list[PointMass] = field(default_factory=list)
    springs: list[Spring] = field(default_factory=list)
    rigids: list[Rigid] = field(default_factory=list)
    equations: list[Terms] = field(default_factory=list)  # each of which is zero
    glues: list[Glue] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)
    sides: np.ndarray = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    faces: np.ndarray = field(default_factory=lambda: np.zeros((0, 3), dtype=int))

    def motion(self, node: int, component: int) -> np.ndarray:
        """The vector of one of a node's motions, 0 to 5 in its own axes."""
        if not 0 <= component < 6:
            raise InputError(f"It names the component {component + 1}, and a node has 1 to 6.")
        return six(self.axes.get(node, self.axes[None])[component % 3], component >= 3)

    def group_of(self, section: Layup | Material) -> str:
        """Add a section, and return the group that is to mark its cells."""
        self.sections.append(section)
        return f"{SECTION}{len(self.sections) - 1}"

    @contextmanager
    def reading(self, name: str, where: object) -> Iterator[None]:
        """Note an entry as unread, if the block raises `InputError`."""
        try:
            yield
        except InputError as error:
            cause = str(error)
            self.unread.setdefault(name, cause if cause.startswith("Line") else f"{where}: {cause}")

    def counts(self) -> Counter[str]:
        """How many it has of each kind of thing beside its cells."""
        held = {node for rigid in self.rigids if rigid.master is None for node in rigid.nodes}
        links = sum(rigid.master is not None for rigid in self.rigids) + len(self.glues)
        found = {
            "beams and rods": len(self.beams),
            "point masses": len(self.masses),
            "springs and dampers": len({spring.label for spring in self.springs}),
            "links and equations": links + len(self.equations),
            "supported nodes": len(held),
        }
        return +Counter(found)

    def moved(self, turn: np.ndarray, offset: np.ndarray) -> "Deck":
        """The deck with its rows of points multiplied by `turn`, and then moved."""

        def turned(terms: Terms) -> Terms:
            return terms._replace(vectors=terms.vectors @ np.kron(np.eye(2), turn))

        return replace(
            self,
            points=self.points @ turn + offset,
            axes={node: axes @ turn for node, axes in self.axes.items()},
            beams=[x._replace(up=x.up @ turn, offsets=x.offsets @ turn) for x in self.beams],
            masses=[
                x._replace(arm=x.arm @ turn, inertia=turn.T @ x.inertia @ turn) for x in self.masses
            ],
            springs=[x._replace(terms=turned(x.terms)) for x in self.springs],
            equations=list(map(turned, self.equations)),
        )

    def account(self, strict: bool) -> None:
        """Say what is counted beside the cells, and refuse or warn of what is not."""
        if unread := {name: why for name, why in self.unread.items() if name != LACKING}:
            names, reasons = ", ".join(unread), " ".join(unread.values())
            message = (
                f"The deck's {names} may carry mass or stiffness, and cannot be read. {reasons}"
            )
            if strict:
                listed = ", ".join(f'"{name}"' for name in unread)
                raise InputError(f"{message} To go on without that, give ignore = [{listed}].")
            logger.warning("%s That is left out.", message)
        if counts := self.counts():
            listed = ", ".join(f"{count:,} {name}" for name, count in counts.items())
            logger.info("Counted beside the deck's cells: %s.", listed)


def six(direction: np.ndarray, rotation: bool = False) -> np.ndarray:
    """The vector of a node's translation along a direction, or of its rotation about it."""
    return np.roll(np.append(direction, np.zeros(3)), 3 * rotation)


def carried(vector: np.ndarray, arm: np.ndarray) -> np.ndarray:
    """The vector of a node's motions that gives that of a point on a rigid arm from it."""
    return vector + six(np.cross(arm, vector[:3]), rotation=True)


def bush(
    label: Key,
    ends: Sequence[tuple[int, np.ndarray]],
    axes: np.ndarray,
    stiffness: Sequence[float],
    damping: Sequence[float],
    loss_factor: float = 0.0,
) -> list[Spring]:
    """Up to six springs at one point, on arms from two nodes, or from one to the ground."""
    springs = []
    for k, rates in enumerate(zip(stiffness, damping, strict=True)):
        if any(rates):
            vector = six(axes[k % 3], k >= 3)
            vectors = np.array([carried(vector, arm) for _, arm in ends])
            terms = Terms([node for node, _ in ends], vectors * [[-1], [1]][-len(ends) :])
            springs.append(Spring(label, terms, *rates, loss_factor=loss_factor, component=k))
    return springs


def averaging(
    deck: Deck, master: int, components: Sequence[int], weighted: Sequence[tuple[int, int, float]]
) -> list[Terms]:
    """Equations by which a node takes the best rigid fit to motions: node, component, weight."""
    nodes = [node for node, _, _ in weighted]
    arms = deck.points[nodes] - deck.points[master]
    length = np.linalg.norm(arms, axis=1).mean() or 1.0
    vectors = np.array([deck.motion(node, component) for node, component, _ in weighted])
    scales = np.repeat([1.0, length], 3)
    roots = np.array([np.sqrt(abs(weight)) * scales[k] for _, k, weight in weighted])
    rigid = np.array(list(map(carried, vectors, arms))) * roots[:, None] / scales
    fit = np.linalg.pinv(rigid, rcond=1e-8) * roots / scales[:, None]
    own = (deck.motion(master, component) for component in components)
    return [Terms([master, *nodes], np.vstack([-x, (x @ fit)[:, None] * vectors])) for x in own]
