"""Whether a target's parts are their own mirror images, by trial on their matrices. Collective."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from fsi_dolfinx.parts.part import Equations, Part
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import Twins, twin_points
from fsi_dolfinx.wetting.port import Port

_ROUNDING = 1e-6  # of a vector's largest entry
_UNEVEN = 1e-4  # of a row's usual product: curved facets are integrated no better
_TRIALS = 3


def twins_of(part: Part, mirror: Mirror) -> Twins | None:
    """A mirror's action on all ranks' unknowns of a part, or None if they are not symmetric."""
    if (sites := part.sites()) is None:
        return None
    comm = part.unknowns.comm
    points, kinds, parities = (concatenated(comm, x) for x in sites)
    places = twin_points(points, mirror, kinds)
    if places is None:
        return None
    masks = concatenated(comm, np.column_stack([part.active, part.supported]))
    if not np.array_equal(masks, masks[places]):
        return None
    return Twins(places, parities[:, np.abs(mirror.normal).argmax()])


def is_even(part: Part, twins: Twins, owned: np.ndarray) -> bool:
    """Whether some values at a part's owned unknowns are their own mirror image."""
    whole = concatenated(part.unknowns.comm, owned)
    return bool(np.abs(twins.of(whole) - whole).max() <= _ROUNDING * np.abs(whole).max())


def symmetry_in(
    mirror: Mirror, parts: Sequence[Part], equations: Sequence[Equations], port: Port
) -> Mapping[str, Twins] | None:
    """The twins of each part's unknowns by its name, if the mirror leaves all matrices alone."""
    found = {part.name: twins for part in parts if (twins := twins_of(part, mirror))}
    places = twin_points(port.surface.points, mirror)
    if len(found) < len(parts) or places is None:
        return None
    on_the_port = Twins(places, np.ones(len(places)))
    for part, own in zip(parts, equations, strict=True):
        twins = found[part.name]
        pairs = [(link.__matmul__, found[name]) for name, link in (own.links or {}).items()]
        if own.coupling is not None:
            pairs.append((own.coupling.__matmul__, on_the_port))
        pairs += [(matrix.times_whole, twins) for matrix in own.matrices()]
        if not all(_commutes(part, twins, *pair) for pair in pairs):
            return None
    return found


def _commutes(
    part: Part, rows: Twins, times: Callable[[np.ndarray], np.ndarray], columns: Twins
) -> bool:
    """Whether a matrix takes even vectors to even ones, row by row."""
    random = np.random.default_rng(0).standard_normal((_TRIALS, len(columns.places)))
    trials = [random[0] + columns.of(random[0]), *random]
    products = np.column_stack([times(x) for x in trials])
    even, *others = concatenated(part.unknowns.comm, products).T
    scales = np.abs(others).max(axis=0)
    scales += _ROUNDING * scales.max()
    return bool((np.abs(rows.of(even) - even) <= _UNEVEN * scales).all())
