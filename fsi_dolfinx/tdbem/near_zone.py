"""Where near pairs end and distant ones begin, and how the hats look from there."""

import copy
import math
from functools import cached_property

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import KDTree

from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.tdbem import patches
from fsi_dolfinx.tdbem.images import ITSELF, Image
from fsi_dolfinx.tdbem.immersed import waterlines
from fsi_dolfinx.tdbem.kernels import blobs, rules
from fsi_dolfinx.tdbem.kernels.bases import TimeBasis
from fsi_dolfinx.tdbem.kernels.blobs import EARLIEST, LANES
from fsi_dolfinx.tdbem.kernels.distant import BLOCK, Cloud
from fsi_dolfinx.tdbem.kernels.simd import aligned_zeros
from fsi_dolfinx.tdbem.resampling import look_ahead
from fsi_dolfinx.tdbem.surface import Surface

WIDTHS = (4, 8, 16, 32, 64)  # the samples that one pass over a pair may serve
# A hat's variance along any direction, in samples², is about the first and never above the second.
_USUAL, _WIDEST = 0.35, 0.8
_BLEND = 1.2  # pairs are wholly distant from this many times the distance at which they begin to be
_SAMPLE = 2000  # hats whose partners are counted
MARGIN = 0.05  # samples, against rounding in single precision
_SYMMETRIC = [0, 1, 2, 1, 2, 0], [0, 1, 2, 2, 0, 1]  # the order of a tensor's parts


class NearZone:
    """Divides the pairs of a surface into near and distant ones. It depends on no numbering.

    Args:
        surface: The surface.
        step_length: cΔt, in the surface's units.
        distance: Pairs that are nearer are wholly near, in the same units. It is raised to the
            least that the samples allow, which is about ten elements and a step.

    Attributes:
        distance: As raised.
        is_widened: Whether that is more than the least.
        spacing: Of the samples, as a length: about 0.6 elements.
        step: The step, in samples.
        lead: By how many samples the distant sums are ahead of the signals.
        centres: Of the hats.
        diameter: Of the surface.
    """

    def __init__(self, surface: Surface, step_length: float, distance: float = 0.0) -> None:
        check_number("step_length", step_length, "the surface's units", low=0)
        self.diameter = surface.diameter()
        self._blobs = _blobs(surface)
        for mirror, nodes in waterlines(surface):
            if mirror.rigid:
                _join_to_images(self._blobs, nodes, mirror.image)
        _, self.centres, _, spreads, _ = self._blobs
        variances = np.linalg.eigvalsh(spreads)[:, -1]
        spacing = math.sqrt(max(np.median(variances) / _USUAL, variances.max() / _WIDEST))
        # A short ratio is the same on any machine, so that a checkpoint's samples keep their times.
        self.step = float(f"{step_length / spacing:.3g}")
        self.spacing = step_length / self.step
        self.lead = look_ahead(self.step)
        least = (self.least_delay(WIDTHS[0]) + MARGIN) * self.spacing
        self.distance = max(distance, least)
        self.is_widened = distance > 1.001 * least

    def of_a_sector(self, nodes: np.ndarray, sharing: np.ndarray) -> "NearZone":
        """That of some nodes, each of whose hats so many mirror images of them are `sharing`."""
        sector = copy.copy(self)
        for cached in "_tree", "origin", "order", "cloud":
            vars(sector).pop(cached, None)
        areas, *moments = (part[nodes] for part in self._blobs)
        sector._blobs, sector.centres = (areas / sharing, *moments), self.centres[nodes]
        return sector

    @property
    def reach(self) -> float:
        """The distance from which pairs are wholly distant."""
        return _BLEND * self.distance

    def least_delay(self, width: int) -> int:
        """The least delay, in samples, of a pair that is summed for so many in one pass."""
        return self.lead + EARLIEST + width - 1

    def near_share(self, distances: np.ndarray) -> np.ndarray:
        """The part of pairs that is near."""
        x = np.clip((self.reach - distances) / (self.reach - self.distance), 0, 1)
        return x * x * (3 - 2 * x)

    def gaps(self, points: np.ndarray) -> np.ndarray:
        """The distance from each point to the nearest hat."""
        return self._tree.query(points)[0]

    def near(self, points: np.ndarray) -> np.ndarray:
        """The hats that are within reach of any of some points."""
        found = self._tree.query_ball_point(points, self.reach)
        return np.unique(np.concatenate(found)).astype(int)

    def partners(self, image: Image = ITSELF) -> float:
        """How many hats of an image a typical hat has within reach."""
        sample = np.random.default_rng(0).permutation(self.centres)[:_SAMPLE]
        return self._tree.count_neighbors(KDTree(image.of(sample)), self.reach) / len(sample)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centres)

    @cached_property
    def origin(self) -> np.ndarray:
        """The middle of the hats, from which the cloud's centres are measured."""
        return (self.centres.min(axis=0) + self.centres.max(axis=0)) / 2

    @cached_property
    def order(self) -> np.ndarray:
        """The nodes, as the cloud has them."""
        return patches.compact_order(self.centres, (BLOCK, LANES))

    @cached_property
    def cloud(self) -> Cloud:
        """The hats for the kernels, with lengths in samples."""
        return self.cloud_of(ITSELF)

    def cloud_of(self, image: Image) -> Cloud:
        """The hats of an image for the kernels, with lengths in samples."""
        nodes, unit = len(self.centres), self.spacing
        filled = np.pad(self.order, (0, -nodes % LANES), mode="edge")
        areas, centres, normals, spreads, bends = (part[filled] for part in self._blobs)
        areas[:nodes] *= image.weight
        areas[nodes:] = 0
        centres = (image.of(centres) - self.origin) / unit
        normals = image.turned(normals)
        spreads, bends = (image.matrix @ tensor @ image.matrix.T for tensor in (spreads, bends))
        tensors = spreads[:, *_SYMMETRIC] / unit**2, bends[:, *_SYMMETRIC] / unit
        columns = np.column_stack([areas / unit**2, centres, normals, *tensors])
        table = aligned_zeros(len(filled) // LANES, blobs.ROWS, LANES, dtype=np.float32)
        table[...] = columns.reshape(-1, LANES, blobs.ROWS).swapaxes(1, 2)
        blend = self.distance / unit, self.reach / unit
        return Cloud(table, _spheres(centres, LANES), _spheres(centres, BLOCK), blend)


def why_all_pairs(surface: Surface, basis: TimeBasis) -> str | None:
    """Why a march must store all its pairs, if it must."""
    if basis.amplifies_noise:
        return f"The scheme `{basis.name}` cannot take distant pairs. Use `energy` or `energy4`."
    if surface.depths.any():
        return (
            "A flooded cavity cannot take distant pairs, since its pressure would drift. Fill it "
            "with a meshed fluid instead."
        )
    return None


def check_distant_pairs(wish: object) -> None:
    """Raise `InputError` unless it is true, false or a distance."""
    if not isinstance(wish, bool):
        check_number("distant_pairs must be true or false, or else it", wish, "", low=0)


def near_zone_for(
    surface: Surface,
    step_length: float,
    distant_pairs: bool | float,
    basis: TimeBasis | None = None,
) -> NearZone | None:
    """What a user asks for: none, the nearest, or one at some distance. A march has a `basis`."""
    check_distant_pairs(distant_pairs)
    if not distant_pairs:
        return None
    if basis and (reason := why_all_pairs(surface, basis)):
        raise InputError(reason)
    return NearZone(surface, step_length, 0.0 if distant_pairs is True else distant_pairs)


def _blobs(surface: Surface) -> tuple[np.ndarray, ...]:
    """The fields of `blobs.Blob`, with a row for each node, and whole tensors."""
    corners = surface.points[surface.triangles]
    hats, weights = rules.DEGREE_4[:, :3], rules.DEGREE_4[:, 3]
    nodes = surface.triangles.ravel()
    gather = coo_array((np.repeat(surface.areas, 3), (nodes, np.arange(len(nodes))))).tocsr()
    areas = gather.sum(axis=1) / 3

    def mean(parts: np.ndarray) -> np.ndarray:
        sums = gather @ parts.reshape(len(nodes), -1)
        return (sums / areas[:, None]).reshape(-1, *parts.shape[2:])

    # From each corner to each point of the rule: (triangles, corners, points, 3).
    arms = (hats @ corners)[:, None] - corners[:, :, None]
    weighed = arms * (hats.T * weights)[:, :, None]
    firsts = weighed.sum(axis=2)
    shifts = mean(firsts)
    normals = mean(np.repeat(surface.normals[:, None] / 3, 3, axis=1))
    spreads = mean(weighed.swapaxes(2, 3) @ arms) - shifts[:, :, None] * shifts[:, None]
    bends = mean(surface.normals[:, None, :, None] * firsts[:, :, None])
    bends -= normals[:, :, None] * shifts[:, None]
    return areas, surface.points + shifts, normals, spreads, (bends + bends.swapaxes(1, 2)) / 2


def _join_to_images(blobs: tuple[np.ndarray, ...], nodes: np.ndarray, image: Image) -> None:
    """Make each hat on a rigid plane half of the whole hat that it forms with its image.

    The stored W leaves out terms on the hat's open edge, which only its image cancels. So the two
    must turn from near to distant together.
    """
    _, centres, normals, spreads, bends = blobs
    offsets = (centres[nodes] - image.of(centres[nodes])) / 2
    for tensors, vectors in (spreads, offsets), (bends, normals[nodes]):
        product = vectors[:, :, None] * offsets[:, None]
        about_the_plane = tensors[nodes] + (product + product.swapaxes(1, 2)) / 2
        tensors[nodes] = (about_the_plane + image.matrix @ about_the_plane @ image.matrix) / 2
    centres[nodes] -= offsets
    normals[nodes] = (normals[nodes] + image.turned(normals[nodes])) / 2


def _spheres(points: np.ndarray, size: int) -> np.ndarray:
    """The centre and the radius of a sphere around each run of so many points."""
    runs = np.pad(points, ((0, -len(points) % size), (0, 0)), mode="edge").reshape(-1, size, 3)
    centres = (runs.min(axis=1) + runs.max(axis=1)) / 2
    radii = np.linalg.norm(runs - centres[:, None], axis=2).max(axis=1)
    return np.column_stack([centres, radii + MARGIN])
