"""The regions that a case names, and what it fills them with."""

import logging
from collections.abc import Mapping
from typing import Any

from fsi_dolfinx.case.schema import Case
from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.meshing.cavities import CAVITY
from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.meshing.meshes import MeshData, structure_of
from fsi_dolfinx.parts.completion import completed
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.runtime.text import folded

logger = logging.getLogger(__name__)


def find(kind: str, key: Key, regions: Mapping[Key, Any]) -> Key:
    """The region that a case means: a number may be typed as text, and case may differ."""
    matches = [known for known in regions if folded(known) == folded(key)]
    if key not in regions and len(matches) != 1:
        raise InputError(unknown(f"{kind} region".strip(), key, regions))
    return key if key in regions else matches[0]


def sections_of(case: Case, data: MeshData) -> list[Section]:
    """What the tables of a case assign to the regions of a mesh. Collective."""
    sections: list[Section] = []
    structure = structure_of(data)
    for name, table in case.parts():
        key = table.region
        if key is not None and table.takes_surfaces:
            key = find("", key, {**data.cells, **data.facets})
            if key in data.cells and key in data.facets and not isinstance(case.mesh.file, list):
                logger.warning("The %s's region %r is the volume, not the surface.", name, key)
        elif key is not None:
            inner = structure.cavities if table.kind is FluidRegions else structure.solids
            cells = (inner or data).cells if 3 in table.kind.dimensions else data.cells
            key = find("volume" if 3 in table.kind.dimensions else "surface", key, cells)
        if table.kind.dimensions and any(
            x.kind is table.kind and x.region == key for x in sections
        ):
            raise InputError(f"Two [[{name}]] tables name the same region. Give each its own.")
        sections.append(Section(table.kind, table.material_on(data, key), key))
    if case.fluid.cavity:
        if any(x.kind is FluidRegions and x.region == CAVITY for x in sections):
            raise InputError("[fluid] cavity and a [[fluid_region]] both fill it. Keep one.")
        sections.append(Section(FluidRegions, case.fluid.cavity.build(), CAVITY))
    return completed(data, sections)
