"""What changes before a model is meshed: its small features, its tips, and what is not filled."""

import logging
from typing import Any, NamedTuple

from fsi_dolfinx.meshing.mesher import features, tips
from fsi_dolfinx.meshing.mesher.attempts import Attempt, AwkwardFaceError, SlowRemovalError
from fsi_dolfinx.meshing.mesher.child import time_limit
from fsi_dolfinx.meshing.mesher.extraction import groups_of
from fsi_dolfinx.meshing.mesher.tips import Groups
from fsi_dolfinx.meshing.sizing import Sizing

_REMOVAL_SECONDS = 4.0

logger = logging.getLogger(__name__)


class Prepared(NamedTuple):
    """A model that is ready to be meshed."""

    groups: Groups
    growth: float  # of its volume by the features that went, which the mesh is to make up
    fillets: dict[int, int] | None  # the small ones left, or None if no detail may be coarsened


def prepared(gmsh: Any, sizing: Sizing, attempt: Attempt, diagonal: float) -> Prepared:
    """Change the model as a sizing and an attempt ask.

    Raises:
        AwkwardFaceError: On a first attempt, if the faces are better meshed in another way.
    """
    groups, growth = groups_of(gmsh), 0.0
    fillets: dict[int, int] | None = None
    as_we_choose = sizing.fill not in ("shells", "structure") and not features.has_own_sizes(gmsh)
    if sizing.detail and as_we_choose:
        if attempt.removing:
            with time_limit(_REMOVAL_SECONDS, SlowRemovalError()):
                groups, growth = features.simplified(gmsh, groups, sizing)
        fillets = features.fillets(gmsh, groups, sizing)
    if not attempt.tessellated:
        wary = attempt.is_first and sizing.size
        if wary and fillets:
            raise AwkwardFaceError("it has small fillets that cannot be removed")
        if wary and as_we_choose and tips.has_skewed_pole(gmsh, diagonal):
            raise AwkwardFaceError("a face is stretched across its pole")
        groups = tips.cut_into_sectors(gmsh, groups, attempt.tips, diagonal)
    if sizing.fill == "nothing":
        groups = _emptied(gmsh, groups)
    elif sizing.fill == "shells":
        gmsh.model.removeEntities(gmsh.model.getEntities(3))
    return Prepared(groups, growth, fillets)


def _emptied(gmsh: Any, groups: Groups) -> Groups:
    """Remove the volumes, and the faces that are no body's wall. A wall joins its volume's groups.

    As when gmsh saves, a volume is no body if only others are in physical groups.
    """
    volumes = gmsh.model.getEntities(3)
    if not volumes:
        return groups
    bodies = {tag for _, tag in volumes if groups[3, tag]}
    if len(bodies) < len(volumes):
        logger.warning("The volumes that are in no physical group are left out.")
    if physical := [tag for _, tag in gmsh.model.getPhysicalGroups(2)]:
        if not gmsh.model.getPhysicalGroups(3):  # the user's numbers come before gmsh's own
            groups |= {v: [key for key in groups[v] if key not in physical] for v in volumes}
        for _, tag in gmsh.model.getPhysicalGroups(3):
            if tag in physical and not gmsh.model.getPhysicalName(2, tag):
                logger.warning("The region %d is the volume, not the surface. Name that.", tag)
    taken = {key for volume in volumes for key in groups[volume]}
    walls = {}
    for face in gmsh.model.getEntities(2):
        beside = [tag for tag in gmsh.model.getAdjacencies(*face)[0].tolist() if tag in bodies]
        if len(beside) == 1:
            own = [key for key in groups.get(face, ()) if key not in taken]
            walls[face] = [*groups[3, beside[0]], *own]
        elif not len(gmsh.model.getAdjacencies(*face)[0]):
            walls[face] = list(groups.get(face, ()))
    gmsh.model.removeEntities(volumes)
    gmsh.model.removeEntities([face for face in gmsh.model.getEntities(2) if face not in walls])
    return walls
