"""What gmsh does not tell of a STEP file (ISO 10303-21): its unit of length, and its names."""

import re

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import CUT_OFF

_TEXT = r"'[^']*(?:''[^']*)*'"
_INSTANCE = re.compile(rf"#(\d+)\s*=\s*((?:[^;']+|{_TEXT})*+);")
_WANTED = re.compile(r"UNIT|SHAPE_REPRESENTATION|PRODUCT\s*\(|BREP|NEXT_ASSEMBLY", re.IGNORECASE)
_WITH_GEOMETRY = re.compile(r"(BREP|SURFACE|TESSELLATED)_SHAPE_REPRESENTATION")
_NAMED = re.compile(
    rf"(?:PRODUCT|MANIFOLD_SOLID_BREP|BREP_WITH_VOIDS)\s*\(\s*({_TEXT})(?:\s*,\s*({_TEXT}))?"
)
_SHELL = re.compile(r"(CLOSED|OPEN)_SHELL")
_PREFIXES = {"NANO": 1e-9, "MICRO": 1e-6, "MILLI": 1e-3, "CENTI": 1e-2, "DECI": 0.1, "KILO": 1e3}
_DEEPEST = 10  # units that are defined by one another


def entities(text: str) -> dict[str, str]:
    """The instances that bear on units and names, by number."""
    text = re.sub(rf"(?s)({_TEXT})|/\*.*?\*/", r"\1", text).replace("\r", "").replace("\n", "")
    instances = {found[1]: found[2] for found in _INSTANCE.finditer(text)}
    _check_complete(instances)
    return {number: body for number, body in instances.items() if _WANTED.search(body)}


def _check_complete(instances: dict[str, str]) -> None:
    """Refuse a solid with a piece missing, at which OpenCASCADE would crash or drop a face."""
    due = [number for number, body in instances.items() if _SHELL.match(body)]
    seen = set(due)
    while due:
        number = due.pop()
        for used in set(_references(re.sub(_TEXT, "", instances[number]))) - seen:
            if used not in instances:
                raise InputError(f"#{number} uses #{used}, which is missing. {CUT_OFF}")
            seen.add(used)
            due.append(used)


def length_units(instances: dict[str, str]) -> list[float]:
    """The distinct units, in metres, of the contexts that hold geometry."""
    bare = {number: re.sub(_TEXT, "''", body).upper() for number, body in instances.items()}
    shapes = [body for body in bare.values() if _WITH_GEOMETRY.search(body)]
    shapes = shapes or [body for body in bare.values() if "SHAPE_REPRESENTATION" in body]
    units = {}
    for shape in shapes:
        context = bare.get("".join(_references(shape)[-1:]), "")
        assigned = re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\s*\([^#]*([^)]*)", context)
        for number in _references(assigned[1]) if assigned else ():
            if "LENGTH_UNIT" in bare.get(number, ""):
                unit = _metres(bare, number)
                units[f"{unit:.9g}"] = unit
    return list(units.values())


def _references(body: str) -> list[str]:
    return re.findall(r"#(\d+)", body)


def _metres(instances: dict[str, str], number: str) -> float:
    """Follow a unit's conversion factors down to one of SI."""
    factor = 1.0
    for _ in range(_DEEPEST):
        body = instances.get(number, "")
        if metric := re.search(r"SI_UNIT\s*\([^.]*?(?:\.(\w+)\.|\$)\s*,\s*\.METRE\.", body):
            if metric[1] is None or metric[1] in _PREFIXES:
                return factor * _PREFIXES.get(str(metric[1]), 1.0)
            break
        based = re.search(r"CONVERSION_BASED_UNIT\s*\([^#]*#(\d+)", body)
        measure = instances.get(based[1], "") if based else ""
        found = re.search(r"\(\s*([-+.\d][-+.\dE]*)\s*\)?\s*,\s*#(\d+)", measure)
        if not found:
            break
        factor *= float(found[1])
        number = found[2]
    raise InputError(f"Its unit of length, #{number}, is not understood. Export it in millimetres.")


def names(instances: dict[str, str]) -> set[str]:
    """The names of the file's products and solids."""
    matches = filter(None, map(_NAMED.match, instances.values()))
    return {_decoded(text) for found in matches for text in found.groups("''")} - {""}


def _decoded(text: str) -> str:
    text = text[1:-1].replace("''", "'")
    text = re.sub(r"\\X2\\(\w+)\\X0\\", lambda m: bytes.fromhex(m[1]).decode("utf-16-be"), text)
    return re.sub(r"\\X\\(\w\w)", lambda m: chr(int(m[1], 16)), text)
