"""A user's sources, checked against the bodies and placed in time."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import InputError, place, warn_accuracy
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.charges import Charge, Sources, warn_if_outside_the_law, with_charge_waves
from fsi_dolfinx.physics.planes import check_source
from fsi_dolfinx.physics.signals import TimeFunction
from fsi_dolfinx.physics.sources import BoundaryData, Point, PointSource, Source
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import together
from fsi_dolfinx.tdbem import Surface

_TOUCHING = 0.01  # of an element: a point source this close is on the body
_CLOSE = 0.5  # and one this close is not resolved


def listed_sources(model: Model, given: Sources) -> list[Source]:
    """A user's sources as a list, with each charge's wave in its place."""

    def distance_from(point: Point) -> float:
        return float(model.port.surface.nearest(point)[2][0])

    for source in given if isinstance(given, Sequence) else [given]:
        if isinstance(source, Charge):
            warn_if_outside_the_law(source, distance_from(source.position))
    return with_charge_waves(given, distance_from)


def check_sources(model: Model[Target], sources: Sequence[Source]) -> None:
    """Raise `InputError` unless some listed sources can drive a model. Collective."""
    with together(model.comm):
        if not sources:
            raise InputError("Nothing drives the body. Give a wave or a load.")
        for source in sources:
            if not isinstance(source, Source):
                raise InputError(
                    "A source must be a Wave such as PlaneWave or PointSource, a Charge, a "
                    f"Load(form, signal), a SupportMotion or BoundaryData; got {source!r:.60}."
                )
            check_source(source, model.port.mirrors)
            if isinstance(source, PointSource):
                _check_position(model.port.surface, source)
        model.body.check(sources)


def _check_position(surface: Surface, source: PointSource) -> None:
    (triangle,), _, (gap,) = surface.nearest(source.position)
    closeness = gap / surface.sizes[triangle]
    name = f"The point source at {place(source.position)}"
    if closeness < _TOUCHING or surface.encloses(source.position)[0]:
        raise InputError(
            f"{name} is on or inside the solid, or another body. Move it into the fluid."
        )
    if closeness < _CLOSE:
        warn_accuracy(f"{name} is closer to the body than half an element. Refine the mesh there.")


def signals_of(sources: Sequence[Source]) -> list[TimeFunction]:
    """The signal of each source that has one."""
    return [s.signal for s in sources if isinstance(s, Source) and not isinstance(s, BoundaryData)]


def signals_at(mesh: dolfinx.mesh.Mesh, given: Sources) -> list[TimeFunction]:
    """The signals, with each charge's front at the nearest vertex, for their band. Collective."""
    vertices = mesh.geometry.x[compat.cell_nodes(mesh)[:, : mesh.topology.dim + 1]]

    def distance_from(point: Point) -> float:
        nearest = np.linalg.norm(vertices - point, axis=2).min(initial=np.inf)
        return mesh.comm.allreduce(nearest, op=MPI.MIN)

    return signals_of(with_charge_waves(given, distance_from))
