"""The volume behind some walls, which may end at the planes that bound the fluid."""

from collections.abc import Sequence

import numpy as np

from fsi_dolfinx.tdbem.images import Mirror


def volume_behind(corners: np.ndarray, mirrors: Sequence[Mirror]) -> tuple[float, np.ndarray]:
    """The volume behind outward triangles (n, 3, 3), and its centroid.

    It is the divergence theorem with a field along the planes, so the holes in those add nothing.
    """
    up = mirrors[0].normal if mirrors else np.array([0.0, 0.0, 1.0])
    origin = corners.mean(axis=(0, 1))
    middles = (corners + np.roll(corners, 1, axis=1)) / 2 - origin  # exact for quadratics
    heights = (middles @ up)[..., None] * up
    areas = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    flux = np.einsum("tkc,tc->tk", middles - heights, areas) / 3
    volume = float(flux.sum() / 2)
    moment = np.einsum("tk,tkc->c", flux, (middles - heights) / 3 + heights / 2)
    return volume, origin + moment / (volume or 1.0)
