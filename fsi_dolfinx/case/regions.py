"""The regions that a case names, and what it fills them with."""

import logging
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from fsi_dolfinx.case.schema import Case, ShellTable
from fsi_dolfinx.errors import AccuracyWarning, InputError, unknown
from fsi_dolfinx.meshing.cavities import CAVITY
from fsi_dolfinx.meshing.elements import Key
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.physics.materials import Shell, Solid, for_band
from fsi_dolfinx.runtime.text import folded

_FASTEST_SHEAR = 13e3  # m/s

logger = logging.getLogger(__name__)


def find(kind: str, key: Key, regions: Mapping[Key, Any]) -> Key:
    """The region that a case means: a number may be typed as text, and case may differ."""
    matches = [known for known in regions if folded(known) == folded(key)]
    if key not in regions and len(matches) != 1:
        raise InputError(unknown(f"{kind} region".strip(), key, regions))
    return key if key in regions else matches[0]


def bodies_of(case: Case, data: MeshData, highest_frequency: float) -> dict[str, Any]:
    """The arguments of a problem that say what the bodies are."""
    arguments: dict[str, Any] = {}
    for name, table in case.fillings():
        key = table.region
        if key is not None and name == "boundary":
            key = find("", key, {**data.cells, **data.facets})
            if key in data.cells and key in data.facets and not isinstance(case.mesh.file, list):
                logger.warning("The boundary's region %r is the volume, not the surface.", key)
        elif key is not None:
            key = find("surface" if name == "shell" else "volume", key, data.cells)
        if key in arguments.setdefault(name, {}):
            raise InputError(f"Two [[{name}]] tables name the same region. Give each its own.")
        filling: Any = table.build()
        if isinstance(filling, Solid):
            _check_plausible(filling)
            filling = for_band(filling, highest_frequency)
        if isinstance(table, ShellTable):
            assert data.thickness is not None
            own = data.thickness if key is None else data.thickness[data.cells[key]]
            if table.thickness and data.mesh.comm.allreduce(np.isfinite(own).sum()):
                logger.info("A thickness of %g m takes the place of the deck's.", table.thickness)
            filling = Shell(filling, table.thickness or data.thickness)
        arguments[name][key] = filling
    if case.fluid.cavity:
        if CAVITY in arguments.setdefault("fluid_region", {}):
            raise InputError("[fluid] cavity and a [[fluid_region]] both fill it. Keep one.")
        arguments["fluid_region"][CAVITY] = case.fluid.cavity.build()
    if any(key is not None for fillings in arguments.values() for key in fillings):
        arguments |= {"regions": data.cells, "surfaces": data.facets}
    return arguments


def _check_plausible(solid: Solid) -> None:
    if solid.s_wave_speed > _FASTEST_SHEAR:
        warnings.warn(
            f"A solid of density {solid.density:g} kg/m³ has shear waves of "
            f"{solid.s_wave_speed:,.0f} m/s, faster than diamond's. Check that its values are "
            "in SI units.",
            AccuracyWarning,
            stacklevel=5,
        )
