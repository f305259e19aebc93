"""Meshing CAD with gmsh, or else by remeshing OpenCASCADE's own triangles."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fsi_dolfinx.errors import InputError, TooLargeError
from fsi_dolfinx.meshing import skins
from fsi_dolfinx.meshing.elements import SURFACES, Elements, Key
from fsi_dolfinx.meshing.mesher.attempts import TESSELLATION, SlowRemovalError, meshed
from fsi_dolfinx.meshing.mesher.process import in_gmsh
from fsi_dolfinx.meshing.mesher.tessellation import OWNER
from fsi_dolfinx.meshing.sizing import Sizing
from fsi_dolfinx.runtime.notices import held_back

_slow_to_simplify: set[tuple[Path, float]] = set()  # files and their dates: they are tried once

logger = logging.getLogger(__name__)


def meshed_geometry(
    job: Callable[..., Elements], sizing: Sizing, path: Path, *more: Any
) -> Elements:
    """As `meshed`. Small features are only coarsened if removing them takes too long."""
    file = path.resolve(), path.stat().st_mtime
    if file not in _slow_to_simplify:
        try:
            return _either_way(job, sizing, (path, *more), removing=True)
        except SlowRemovalError:
            _slow_to_simplify.add(file)
    return _either_way(job, sizing, (path, *more), removing=False)


def _either_way(
    job: Callable[..., Elements], sizing: Sizing, arguments: tuple[Any, ...], removing: bool
) -> Elements:
    """The other way needs a size, and walls that are closed and do not branch."""
    tessellation = TESSELLATION._replace(removing=removing)

    def otherwise() -> Elements | None:
        if sizing.size is None or sizing.fill in ("shells", "structure"):
            return None
        try:
            with held_back(on_failure=False) as notices:
                found = _remeshed(in_gmsh(job, sizing, tessellation, *arguments), sizing)
        except (TooLargeError, SlowRemovalError):
            raise
        except InputError:
            return None
        for notice in notices:
            logger.log(notice.levelno, "%s", notice.getMessage())
        return found

    return meshed(job, sizing, *arguments, otherwise=otherwise, removing=removing)


def _remeshed(found: Elements, sizing: Sizing) -> Elements:
    solids = {str(b.groups[0]): b.groups[1:] for b in found.blocks if b.kind not in SURFACES}
    points, blocks = skins.filled(found, sizing, solids, exact=True)

    def groups(kind: str, keys: list[Key]) -> list[Key]:
        owners = [key for key in keys if isinstance(key, str) and key.startswith(OWNER)]
        if kind in SURFACES or not owners:
            return [key for key in keys if key not in owners]
        return list(solids[owners[0]])

    return Elements(points, [b._replace(groups=groups(b.kind, list(b.groups))) for b in blocks])
