"""Where an Abaqus deck puts its nodes: *NODE, *SYSTEM, *NMAP and *INSTANCE."""

from collections.abc import Callable

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.formats import frames
from fsi_dolfinx.meshing.formats.abaqus_cards import Card, reals
from fsi_dolfinx.meshing.formats.frames import Frame

_SYSTEMS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "R": lambda points: points,
    "C": frames.cylindrical,
    "S": lambda points: frames.spherical(*points.T),
}


def nodes(card: Card, frame: Frame) -> tuple[np.ndarray, np.ndarray]:
    """The labels and the coordinates under *NODE."""
    if (system := card.word("SYSTEM", "R")[:1]) not in _SYSTEMS:
        raise InputError(f"{card.line}: SYSTEM must be R, C or S. Mend it.")
    labels = [line.whole(line.text.partition(",")[0]) for line in card.data]
    points = np.reshape([reals(line, 1, 3) for line in card.data], (-1, 3))
    return np.array(labels, dtype=np.int64), frame.to_global(_SYSTEMS[system](points))


def system(card: Card) -> Frame:
    """The frame of a *SYSTEM: a shift, a turn about z too, three points, or else the global."""
    a, b = np.reshape(card.reals(0, 6), (2, 3))
    if not card.data or not any(text.strip() for text in card.data[0].text.split(",")[3:]):
        return Frame(a, np.eye(3))
    if len(card.data) > 1:
        return frames.from_x(a, b, np.array(card.reals(1, 3)))
    return frames.from_z(a, a + np.array([0, 0, 1]), b)


def placed(points: np.ndarray, card: Card) -> np.ndarray:
    """An instance is moved first, and turned then."""
    if len(card.data) == 1 and len(card.data[0].text.rstrip(", ").split(",")) > 3:
        shift, turn = [0.0] * 3, card.reals(0, 7)
    else:
        shift, turn = card.reals(0, 3), card.reals(1, 7)
    a, b = np.reshape(turn[:6], (2, 3))
    return frames.turned(points + shift, a, b - a, turn[6])


def mapped(points: np.ndarray, card: Card, node_at: Callable[[int], np.ndarray]) -> np.ndarray:
    """The coordinates after *NMAP. Its points may be given as nodes."""
    kind = card.word("TYPE")
    by_nodes = card.word("DEFINITION").startswith("NODE")

    def pair(row: int) -> np.ndarray:
        if by_nodes:
            return np.array([node_at(int(n)) if n else np.zeros(3) for n in card.reals(row, 2)])
        return np.reshape(card.reals(row, 6), (2, 3))

    a, b = pair(0)
    if kind == "TRANSLATION":
        return points + card.reals(1, 1)[0] * frames.unit(b - a)
    if kind == "SCALE":
        return a + (points - a) * [factor or 1.0 for factor in card.reals(1, 3)]
    c, d = pair(1)
    if kind == "ROTATION":
        return frames.turned(points, c, b - a, card.reals(2, 1)[0])
    local = points * [factor or 1.0 for factor in card.reals(2, 3)]
    if kind == "RECTANGULAR":
        return frames.from_x(a, b, c).to_global(local) if b.any() or c.any() else local + a
    if kind == "DIAMOND":
        return Frame(a, np.array([frames.unit(end - a) for end in (b, c, d)])).to_global(local)
    if kind in ("CYLINDRICAL", "SPHERICAL"):
        return frames.from_z(a, b, c).to_global(_SYSTEMS[kind[0]](local))
    raise InputError("this TYPE is not read. Write the mapped nodes out.")
