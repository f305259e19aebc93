"""Abaqus input decks: nodes, elements, sets and element surfaces.

meshio drops surfaces, and loses the sets of a deck with several element blocks.
"""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io.text import read_text
from fsi_dolfinx.meshing.tetrahedra import Block, renumbered

_VOLUMES = {4: "tetrahedron", 10: "tetrahedron", 5: "pyramid", 6: "prism", 15: "prism"}
_TRIANGLES = re.compile(r"(CPS|CPE|R3D|M3D|SFM3D|STRI|S)[36]\w*")
_SIDES = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
_WRITE_FLAT = "Write it flat: in Abaqus/CAE, tick 'Do not use parts and assemblies in input files'."

Card = tuple[str, dict[str, str], list[list[str]]]  # keyword, parameters, data lines


def read_abaqus(path: Path) -> tuple[np.ndarray, list[Block]]:
    """The nodes and elements of a flat deck, or of one part placed once."""
    cards = _flattened(list(_cards(path)))
    nodes = [line for keyword, _, data in cards if keyword == "NODE" for line in data]
    labels = np.array([line[0] for line in nodes], dtype=int)
    if len(np.unique(labels)) < len(labels):
        raise InputError(f"It gives two nodes the same number. {_WRITE_FLAT}")
    points = np.array([[*line[1:], "0"][:3] for line in nodes], dtype=float).reshape(-1, 3)

    numbers = []
    blocks = []
    sets: dict[str, dict[str, list[int]]] = {"ELSET": {}, "NSET": {}}
    for keyword, parameters, data in cards:
        members: list[int] = []
        if keyword == "ELEMENT" and data:
            table = _elements(parameters["TYPE"], data)
            members = table[:, 0].tolist()
            numbers.append(table[:, 0])
            blocks.append(Block(_kind(parameters["TYPE"]), renumbered(labels, table[:, 1:])))
        elif keyword == "NODE":
            members = [int(line[0]) for line in data]
        elif keyword in sets:
            members = _members(data, "GENERATE" in parameters, sets[keyword])
        for kind in sets.keys() & parameters.keys() if members else ():
            sets[kind].setdefault(parameters[kind], []).extend(members)

    def select(members: list[int]) -> Iterator[Block]:
        renumbered(np.concatenate(numbers), np.array(members, dtype=int), "element")
        for own, block in zip(numbers, blocks, strict=True):
            yield block._replace(nodes=block.nodes[np.isin(own, members)])

    named = [b._replace(groups=[name]) for name, own in sets["ELSET"].items() for b in select(own)]
    taken = {
        name
        for block in named
        if block.kind == "triangle" and len(block.nodes)
        for name in block.groups
    }
    for name in sets["NSET"].keys() - taken:
        named.append(Block("node", renumbered(labels, np.array(sets["NSET"][name])), [name]))
    for keyword, parameters, data in cards:
        for line in data if keyword == "SURFACE" else ():
            if line[-1].upper() in _SIDES:
                for block in select(_members([line[:1]], False, sets["ELSET"])):
                    if block.kind == "tetrahedron":
                        sides = block.nodes[:, _SIDES[line[-1].upper()]]
                        named.append(Block("triangle", sides, [parameters["NAME"]]))
    return points, [block for block in blocks + named if block.kind]


def _flattened(cards: list[Card]) -> list[Card]:
    """The cards of one placed part as if they stood alone, with its assembly's sets."""
    keywords = [keyword for keyword, _, _ in cards]
    placing = [data for keyword, _, data in cards if keyword in ("INSTANCE", "SYSTEM")]
    if (
        max(keywords.count("PART"), keywords.count("INSTANCE")) > 1
        or any(float(x) for data in placing for line in data for x in line)
        or any(options.get("SYSTEM", "R").upper() != "R" for _, options, _ in cards)
    ):
        raise InputError(f"It moves a part, has several, or has coordinate systems. {_WRITE_FLAT}")
    if "END INSTANCE" not in keywords:
        return cards
    cut = keywords.index("END INSTANCE")
    instance = cards[keywords.index("INSTANCE")][1]["NAME"]
    # The assembly's own nodes are reference points, numbered apart from the mesh.
    outer = [c for c in cards[cut:] if c[0] == "SURFACE" or "INSTANCE" in c[1]]
    for _, options, _ in cards[:cut]:
        for kind in options.keys() & {"ELSET", "NSET"}:
            if any(options[kind] == theirs.get(kind) for _, theirs, _ in outer):
                options[kind] = f"{instance}.{options[kind]}"
    return cards[:cut] + outer


def _cards(path: Path) -> Iterator[Card]:
    text = "\n" + re.sub(r"(?m)^[ \t]*\*\*.*$", "", read_text(path))
    chunks = re.split(r"\n[ \t]*\*", text)[1:]
    for chunk in chunks:
        head, *lines = chunk.split("\n")
        keyword, *options = (part.strip() for part in head.split(","))
        pairs = (option.partition("=") for option in options)
        parameters = {key.strip().upper(): value.strip().strip('"') for key, _, value in pairs}
        data = [[x.strip() for x in line.split(",") if x.strip()] for line in lines if line.strip()]
        if chunk is chunks[-1] and keyword.upper() == "ELEMENT" and not chunk.endswith("\n"):
            raise InputError("It is cut off among its elements: the last line has no end.")
        if keyword.upper() == "INCLUDE":
            yield from _cards(path.parent / parameters["INPUT"])
        else:
            yield keyword.upper(), parameters, data


def _kind(element_type: str) -> str:
    """Our name for an Abaqus element type, or nothing for those that do not matter."""
    if volume := re.match(r"[A-Z]*C3D(\d+)", element_type.upper()):
        return _VOLUMES.get(int(volume[1]), "hexahedron")
    return "triangle" if _TRIANGLES.fullmatch(element_type.upper()) else ""


def _elements(element_type: str, data: list[list[str]]) -> np.ndarray:
    """A row for each element: its number, then its nodes, which may run over several lines."""
    volume = re.match(r"[A-Z]*C3D(\d+)", element_type.upper())
    width = int(volume[1]) + 1 if volume else len(data[0])
    return np.array([x for line in data for x in line], dtype=int).reshape(-1, width)


def _members(data: list[list[str]], generate: bool, known: dict[str, list[int]]) -> list[int]:
    """The numbers in a set's lines, which may be ranges or the names of earlier sets."""
    if generate:
        ranges = ([*map(int, line), 1] for line in data)
        return [k for first, last, stride, *_ in ranges for k in range(first, last + 1, stride)]
    by_name = {name.upper(): members for name, members in known.items()}
    words = (word.strip('"').rpartition(".")[2].upper() for line in data for word in line)
    return [k for word in words for k in (by_name.get(word) or [int(word)])]
