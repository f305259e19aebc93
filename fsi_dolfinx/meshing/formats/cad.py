"""Geometry that gmsh must mesh: its own scripts, and STEP, IGES and BREP files."""

import logging
import math
import re
from collections.abc import Collection
from pathlib import Path

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF, Elements, Key
from fsi_dolfinx.meshing.faces import meshed_geometry
from fsi_dolfinx.meshing.formats import step
from fsi_dolfinx.meshing.formats.units import UNITS, note_unit
from fsi_dolfinx.meshing.mesher import geometry
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.runtime.text import read_bytes

_IGES_FLAGS = dict(
    enumerate(("inch", "mm", "", "ft", "mi", "m", "km", "mil", "µm", "cm", "µin"), 1)
)
_IGES_NAMES = {"in": "inch", "um": "µm", "uin": "µin"}

logger = logging.getLogger(__name__)


def mesh_geo(path: Path, sizing: Sizing, scale: float) -> Elements:
    """Run a gmsh script and mesh what it builds."""
    return _named(meshed_geometry(geometry.script, sizing, path), physical=True)


def mesh_brep(path: Path, sizing: Sizing, scale: float) -> Elements:
    """OpenCASCADE's own format, which has no unit."""
    content = read_bytes(path)
    if b"CASCADE Topology" not in content[:1000]:
        raise InputError("It does not begin with 'CASCADE Topology'. Export it as BREP in text.")
    if not re.search(rb"\*\s+[-+ie]\d+\s+\d", content):  # OpenCASCADE would never end
        raise InputError(f"Its last line, which names the whole shape, is missing. {CUT_OFF}")
    return _named(meshed_geometry(geometry.cad, sizing.required(), path, "brep"))


def mesh_step(path: Path, sizing: Sizing, scale: float) -> Elements:
    """Mesh a STEP file, in the unit of the geometry's own context."""
    content = read_bytes(path)
    if b"ISO-10303-21" not in content[:1000]:
        raise InputError("It does not begin with ISO-10303-21, so it is not STEP. Export it again.")
    if b"END-ISO-10303-21" not in content[-10_000:]:
        raise InputError(f"Its last line is missing. {CUT_OFF}")
    entities = step.entities(content.decode(errors="replace"))
    units = step.length_units(entities) or [UNITS["mm"]]
    unit = next((unit for unit in units if math.isclose(unit, UNITS["inch"])), units[0])
    if len(units) > 1:
        logger.warning("The parts of %s have different units. All are brought to one.", path)
    return _named(_in_unit(path, "step", sizing, scale, unit), step.names(entities))


def mesh_iges(path: Path, sizing: Sizing, scale: float) -> Elements:
    """Mesh an IGES file, in the unit that its global section declares."""
    lines = read_bytes(path).decode("latin-1").splitlines()
    sections = [line[72:73] for line in lines]
    if "G" not in sections:
        raise InputError("It has no global section, so it is not plain IGES. Export it again.")
    if "T" not in sections:
        raise InputError(f"Its last line is missing. {CUT_OFF}")
    flag, name = _iges_fields("".join(line[:72] for line in lines if line[72:73] == "G"))[13:15]
    name = _IGES_FLAGS.get(int(flag or 1)) or _IGES_NAMES.get(name.lower(), name.lower())
    if name not in UNITS:
        raise InputError(f"Its unit, {name!r}, is not known. Export it in millimetres.")
    points, blocks = _in_unit(path, "iges", sizing, scale, UNITS[name])
    numbered = [b._replace(groups=[k for k in b.groups if isinstance(k, int)]) for b in blocks]
    return Elements(points, numbered)


def _iges_fields(text: str) -> list[str]:
    """Text is written as its length, H and its letters, and may hold the delimiter."""
    delimiter = text[2] if text.startswith("1H") else ","
    fields = []
    while text.strip():
        text = text.lstrip()
        counted = re.match(r"(\d+)H", text)
        start, end = (counted.end(), counted.end() + int(counted[1])) if counted else (0, 0)
        rest, _, after = text[end:].partition(delimiter)
        fields.append(text[start:end] + rest.strip(" ;"))
        text = after
    return fields


def _in_unit(path: Path, kind: str, sizing: Sizing, scale: float, unit: float) -> Elements:
    note_unit(path, unit, scale)
    millimetres = unit / UNITS["mm"]
    found = meshed_geometry(geometry.cad, sizing.required().in_units(1 / millimetres), path, kind)
    return found._replace(points=found.points / millimetres)


def _named(elements: Elements, known: Collection[str] = (), physical: bool = False) -> Elements:
    """Turn gmsh's paths into names. A path runs through the products; layers follow an &."""

    def names(key: Key) -> list[Key]:
        if isinstance(key, int) or (physical and not key.startswith("Shapes/")):
            return [key]
        path = f"/{key}/".replace(" & ", "/")
        own = sorted((name for name in known if f"/{name}/" in path), key=lambda n: path.rfind(n))
        last = key.rpartition("/")[2]  # as gmsh shows it
        found = [*own[-1:], last] if last and not (own and own[-1].endswith(last)) else own[-1:]
        # OpenCASCADE makes up names for the solids that have none.
        return [name for name in dict.fromkeys(found) if not name.startswith("Open CASCADE")]

    blocks = [
        block._replace(groups=[name for key in block.groups for name in names(key)])
        for block in elements.blocks
    ]
    return Elements(elements.points, blocks)
