"""Meshing again in other ways when gmsh fails, as it does on thin walls and at sharp tips."""

import logging
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.elements import Elements
from fsi_dolfinx.meshing.mesher.process import FaceError, MeshingError, in_gmsh
from fsi_dolfinx.meshing.sizing import Sizing

_SLENDER = 25.0  # degrees: gmsh may never end on a sharper tip, so none is tried uncut
_ANY_TIP = 80.0

logger = logging.getLogger(__name__)


class AwkwardFaceError(FaceError):
    """gmsh would mesh a face far too finely, if at all."""


class SlowRemovalError(InputError):
    """OpenCASCADE takes too long over the features of a solid."""


class Attempt(NamedTuple):
    """A change to the way that was asked for."""

    per_turn: float = 0.0  # the least elements in a full turn of a curved surface
    shrink: float = 1.0  # of the size
    tips: float = _SLENDER  # the half-angle, in degrees, below which a tip is cut into sectors
    tessellated: bool = False  # whether OpenCASCADE's triangles are wanted, to be remeshed
    layered: bool = False  # whether all walls take the outer one's mesh
    removing: bool = True  # whether small features are removed, and not just coarsened
    wary: bool = True  # whether to give up at once on faces that gmsh meshes badly

    @property
    def is_first(self) -> bool:
        """Whether it is the way that was asked for, tried for the first time."""
        return self == Attempt(removing=self.removing)

    def __str__(self) -> str:
        changes = (
            f"{self.per_turn:g} elements a turn of curved faces" * bool(self.per_turn),
            f"{self.shrink:g} of the size" * (self.shrink != 1),
            "one mesh for all the walls of its layers" * self.layered,
            "any sharp tips cut into sectors" * (self.tips != _SLENDER),
        )
        return " and ".join(filter(None, changes))


# The facets of two walls r apart from their axis and t from each other cross unless there are
# about 2.2 √(r/t) of them in a turn. So these reach walls of r/2000.
FOR_CAD = (
    Attempt(),
    Attempt(layered=True),
    *(Attempt(per_turn, tips=_ANY_TIP) for per_turn in (18, 27, 40, 60, 100)),
    Attempt(27, 0.5, _ANY_TIP),
)
TESSELLATION = Attempt(tessellated=True)
FOR_TRIANGLES = tuple(Attempt(shrink=shrink) for shrink in (1.0, 0.7, 0.5, 0.35, 0.25))


def meshed(
    job: Callable[..., Elements],
    sizing: Sizing,
    *arguments: Any,
    attempts: tuple[Attempt, ...] = FOR_CAD,
    otherwise: Callable[[], Elements | None] = lambda: None,
    removing: bool = True,
) -> Elements:
    """``job(gmsh, sizing, attempt, *arguments)``, for the first attempt that succeeds.

    If the first fails on a face, what `otherwise` gives is taken before a finer mesh is tried.
    """
    first = None
    waiting = list(attempts)
    while waiting:
        attempt = waiting.pop(0)
        if attempt.layered and not sizing.curved:  # flat facets must be small anyway
            continue
        try:
            elements = in_gmsh(job, sizing, attempt._replace(removing=removing), *arguments)
        except MeshingError as error:
            if sizing.symmetry and not isinstance(
                error, AwkwardFaceError
            ):  # the cut may be to blame
                sizing = replace(sizing, symmetry="")
                waiting.insert(0, attempt)
                continue
            if first is None and isinstance(error, FaceError) and (found := otherwise()):
                return found
            if isinstance(error, AwkwardFaceError):
                waiting.insert(0, attempt._replace(wary=False))
                continue
            first = first or error
            continue
        except InputError as error:
            if first is None or isinstance(error, SlowRemovalError):
                raise
            break  # a finer mesh would not fit
        if first is not None:
            logger.info("gmsh failed at this size, and succeeded with %s.", attempt)
        return elements
    raise MeshingError(
        f"gmsh could not mesh it, at this size or more finely ({first}). If it has thin walls or "
        "small features, take a smaller size; if faces cross, mend them."
    )


def note_cap(sizing: Sizing, points: np.ndarray) -> None:
    """Say so if gmsh has meshed more finely than asked, which would spoil a convergence study."""
    cap = float(np.linalg.norm(np.ptp(points, axis=0))) / 10
    if sizing.size is not None and sizing.size > cap and not sizing.curved:
        logger.info(
            "gmsh keeps elements under a tenth of the body's diagonal, %.3g m, so all larger "
            "sizes give much the same mesh.",
            cap,
        )
