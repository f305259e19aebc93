"""What a target weighs, what buoys it, and whether it would stay as it is placed."""

from typing import Any

import numpy as np

from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.wetting.volumes import volume_behind

_BALANCED = 0.03  # of the mass, or of the body's width: about what flat facets get wrong


def weight_and_buoyancy(target: Target) -> dict[str, Any]:
    """The survey's entries for those. Collective."""
    domain, moments = target.domain, {}
    for part in target.parts:
        for kind, share in part.masses().items():
            if (total := domain.comm.allreduce(share))[0] > 0:
                moments[kind] = total
    whole = sum(moments.values(), np.zeros(4))
    figures = {
        "mass": float(whole[0]),
        "centre_of_gravity": (whole[1:] / whole[0]).tolist() if whole[0] else None,
        "masses": {
            kind: {"mass": float(x[0]), "centre": (x[1:] / x[0]).tolist()}
            for kind, x in moments.items()
        },
        "displaced_mass": 0.0,
        "centre_of_buoyancy": None,
        "flotation": None,
    }
    if domain.conditions.fluid is None or domain.mesh is None:
        return figures
    port = target.port
    volume, centre = volume_behind(port.surface.points[port.surface.triangles], port.mirrors)
    displaced = domain.conditions.fluid.density * volume
    figures |= {"displaced_mass": displaced, "centre_of_buoyancy": centre.tolist()}
    if whole[0] and not domain.layout.boundaries:  # a boundary's mass is not known
        figures["flotation"] = _verdict(target, whole[0] / displaced, whole[1:] / whole[0] - centre)
    return figures


def _verdict(target: Target, ratio: float, arm: np.ndarray) -> str:
    """From its mass over the displaced one, and from the centre of buoyancy to that of gravity."""
    port = target.port
    if abs(ratio - 1) > _BALANCED:
        way = "sink" if ratio > 1 else "rise"
        return (
            f"it would not float as placed, but {way}: its weight is {ratio:.3g} times its buoyancy"
        )
    surfaces = [mirror for mirror in port.mirrors if mirror.soft]
    up = -surfaces[0].normal if surfaces else np.array([0.0, 0.0, 1.0])
    slack = _BALANCED * np.sort(np.ptp(port.positions, axis=0))[1]
    if (lever := np.linalg.norm(arm - (arm @ up) * up)) > slack:
        return f"it would not float as placed, but trim or heel: its weight is {lever:.3g} m off"
    if arm @ up > slack and not port.pressure_release.any():
        return f"it would not float as placed, but capsize: its weight is {arm @ up:.3g} m too high"
    return "weight and buoyancy balance"
