"""What a mirror does to a target's cells and unknowns. All is collective."""

import numpy as np

from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import Twins, twin_points

_ROUNDING = 1e-6  # of a vector's largest entry: curved facets are integrated no better


def twins_of(part: Part, mirror: Mirror) -> Twins | None:
    """A mirror's action on all ranks' unknowns of a part, or None unless that is symmetric."""
    if (sites := part.sites(mirror)) is None:
        return None
    comm = part.unknowns.comm
    points, kinds, signs = (concatenated(comm, x) for x in sites)
    places = twin_points(points, mirror, kinds)
    masks = concatenated(comm, np.column_stack([part.active, part.supported]))
    if places is None or not np.array_equal(masks, masks[places]):
        return None
    return Twins(places, signs)


def is_even(part: Part, twins: Twins, owned: np.ndarray) -> bool:
    """Whether some values at a part's owned unknowns are their own mirror image."""
    whole = concatenated(part.unknowns.comm, owned)
    return bool(np.abs(twins.of(whole) - whole).max() <= _ROUNDING * np.abs(whole).max())
