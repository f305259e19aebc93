"""The settings that decide a run's accuracy, and their defaults where there is no tolerance."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.meshing.sizing import check_symmetry
from fsi_dolfinx.parts.solid import DEGREES
from fsi_dolfinx.runtime import compat

SPLITS = range(1, 9)
MESH_SETTINGS = "size", "inner_size", "per_turn", "detail", "symmetry", "edge_size"
_STEPS_A_PERIOD = 12  # at the top of the signals' band, for the default step
_SHORTEST = 0.1  # the default step, in element sizes over c: beyond this the mesh is the limit


@dataclass(frozen=True)
class Plan:
    """All that decides a run's accuracy. The mesh's settings are None if the mesh is given."""

    scheme: str
    degree: int
    split: int
    step: float
    size: float | None = None
    inner_size: float | None = None
    per_turn: float | None = None
    detail: float | None = None
    symmetry: str | None = None
    edge_size: float | None = None

    def __str__(self) -> str:
        mesh = f"size {self.size:g} m, " if self.size else ""
        return f"{mesh}degree {self.degree}, split {self.split}, step {self.step:g} s"

    @property
    def sizes(self) -> dict[str, Any]:
        """The mesh's settings, by name."""
        return {name: getattr(self, name) for name in MESH_SETTINGS}

    @property
    def settings(self) -> dict[str, Any]:
        """The settings that repeat the plan, by name."""
        return {name: value for name, value in vars(self).items() if value is not None}


def check_settings(given: Mapping[str, Any]) -> None:
    """Raise `InputError` if some settings have a scheme, a degree or a split that there is not."""
    if given.get("scheme", "energy") not in list(SCHEMES):
        raise InputError(unknown("scheme", given["scheme"], SCHEMES))
    check_symmetry("symmetry", given.get("symmetry", ""))
    for name, allowed in ("degree", DEGREES), ("split", SPLITS):
        value = given.get(name, allowed[0])
        if value not in allowed or isinstance(value, bool):
            raise InputError(
                f"{name} must be {allowed[0]} to {allowed[-1]}, and whole; got {value!r}."
            )


def with_defaults(given: Mapping[str, Any]) -> dict[str, Any]:
    """Some settings, with the default scheme, degree and split for any that is left out."""
    degree = int(given.get("degree", 2))
    split = int(given.get("split", max(1, degree - 1)))
    return {"scheme": "energy", **given, "degree": degree, "split": split}


def default_step(
    mesh: dolfinx.mesh.Mesh, sound_speed: float, frequency: float, settings: Mapping[str, Any]
) -> float:
    """Half the time that sound takes over a wall's edge, or less for a high `frequency`."""
    nodes = compat.cell_nodes(mesh)[:, :3]
    if mesh.topology.dim == 3:
        mesh.topology.create_connectivity(2, 3)
        nodes = compat.facet_nodes(mesh, dolfinx.mesh.exterior_facet_indices(mesh.topology))
    corners = mesh.geometry.x[nodes]
    edges = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2)
    length, count = mesh.comm.allreduce(np.array([edges.sum(), edges.size]))
    # Both follow the hats, and a step of two modes may be longer.
    modes = SCHEMES[settings["scheme"]].modes
    crossing = length / count / sound_speed * modes / settings["split"]
    needed = math.sqrt(modes) / (_STEPS_A_PERIOD * frequency) if frequency else math.inf
    return rounded(min(crossing / 2, max(needed, _SHORTEST * crossing)))


def rounded(value: float) -> float:
    """A setting, cut to digits that a user could type."""
    return float(f"{value:.3g}")
