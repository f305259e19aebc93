"""A body, the fluid and a scheme: what all the marches of a problem share."""

import logging
import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array
from threadpoolctl import threadpool_limits

from fsi_dolfinx.coupling.excitation import Excitation
from fsi_dolfinx.coupling.form import Choice
from fsi_dolfinx.coupling.march import March
from fsi_dolfinx.coupling.parts import Body, Dynamics, Exterior
from fsi_dolfinx.coupling.schemes import Scheme
from fsi_dolfinx.coupling.solver import Settings
from fsi_dolfinx.coupling.stepper import Stepper
from fsi_dolfinx.coupling.system import StepSystem
from fsi_dolfinx.coupling.units import Units
from fsi_dolfinx.errors import AccuracyWarning, InputError, check_number, place
from fsi_dolfinx.physics.charges import Sources, detonated
from fsi_dolfinx.physics.planes import check_source, with_reflections
from fsi_dolfinx.physics.sources import PointSource, Source
from fsi_dolfinx.physics.timing import timed
from fsi_dolfinx.runtime.parallel import thread_count, together
from fsi_dolfinx.runtime.stopwatch import Stopwatch
from fsi_dolfinx.tdbem.images import Image, heard
from fsi_dolfinx.tdbem.kernels.rules import FINEST
from fsi_dolfinx.tdbem.stored import StoredPairs

MOST_STEPS = 10_000_000
_LONGEST_CROSSING = 2 * FINEST  # steps for the median wetted triangle
_OVERSHOOT = 0.01  # an end this many steps past a whole number is that number, rounded in typing
_STEPS_AHEAD, _ELEMENTS_AHEAD = 4, 10  # by which outputs and distant sums look past the end
_OTHER_MESHES = 0.25  # of an element: a finer mesh may come this much nearer to a wave
_TOUCHING = 0.01  # of an element: a point source this close is on the body
_CLOSE = 0.5  # and one this close is not resolved

B = TypeVar("B", bound=Body)

logger = logging.getLogger(__name__)


class Factored(NamedTuple):
    """A body's matrices, and the step system that holds them."""

    dynamics: Dynamics
    system: StepSystem


class Model(Generic[B]):
    """Creating it checks the cost. The matrices are made when first needed. Collective.

    Attributes:
        horizon: Where distant pairs begin, or None if all are stored.
        reach: How far sound travels in the longest march so far, which decides the images.
        ambient_pressure: In Pa.
        cost: The estimate of memory and time.
        stopwatch: The time spent so far.
    """

    def __init__(
        self,
        body: B,
        scheme: Scheme,
        units: Units,
        settings: Settings,
        distant_pairs: bool | float | None,
        ambient_pressure: float,
    ) -> None:
        self.body = body
        self.units = units
        self.port = body.port
        self.comm = body.port.comm
        self.stopwatch = Stopwatch("assembly", "factorisation", "history", "solve")
        self._settings = settings
        self._factored: Factored | None = None
        self.ambient_pressure = ambient_pressure
        self.reach = 0.0
        self._tolerance: float | None = None
        images = heard(self.port.mirrors, self.port.surface.points, self.reach)
        self._choice = Choice(body, scheme, units.length, settings.direct, distant_pairs, images)
        self.scheme, self.horizon, self.cost = self._choice.chosen()
        crossing = float(np.median(self.port.surface.sizes)) / units.length
        if crossing > _LONGEST_CROSSING:
            warnings.warn(
                f"Sound takes {crossing:,.0f} steps to cross an element, which is slow and may be "
                "unstable. Check that the mesh is in metres; refine it, or take a longer step.",
                AccuracyWarning,
                stacklevel=3,
            )

    def suit(self, tolerance: float) -> None:
        """Take the fastest form that meets a tolerance, before any matrix is made."""
        self.scheme, self.horizon, self.cost = self._choice.chosen(tolerance)
        self._tolerance = tolerance

    def _last_until(self, until: float) -> None:
        """Take in the images that are heard by then. If that adds any, all is assembled anew."""
        surface = self.port.surface
        reach = (until / self.units.dt + _STEPS_AHEAD) * self.units.length
        reach = max(self.reach, reach + _ELEMENTS_AHEAD * surface.sizes.max())
        images = heard(self.port.mirrors, surface.points, reach)
        if len(images) > len(self.images):
            choice = replace(self._choice, images=images)
            self.scheme, self.horizon, self.cost = choice.chosen(self._tolerance)
            self._choice = choice
            self._factored = None
            vars(self).pop("exterior", None)
        self.reach = reach

    @property
    def images(self) -> Sequence[Image]:
        """Those of the bodies, as far as the marches so far have needed them."""
        return self._choice.images

    @property
    def distant_pairs(self) -> bool | float:
        """The argument that asks for this form again."""
        return float(self.horizon.distance) if self.horizon else False

    @cached_property
    def exterior(self) -> Exterior:
        """The retarded operators."""
        surface, length = self.port.surface, self.units.length
        return StoredPairs(surface, length, self.scheme.basis, self.comm, self.horizon, self.images)

    @cached_property
    def _mass(self) -> csr_array:
        return self.port.surface.mass_matrix() / self.units.length**2

    def factored(self) -> Factored:
        """The matrices of the body as it is now. A change in it leaves the exterior's alone."""
        if self._factored and self._factored.dynamics.is_current():
            return self._factored
        self._factored = None
        with self.stopwatch.timing("assembly"):
            dynamics = self.body.assemble(self.scheme, self.units)
            fluid = self.exterior.instant()
        logger.info("Setting up the solver.")
        with self.stopwatch.timing("factorisation"), threadpool_limits(thread_count(self.comm)):
            system = StepSystem(
                self.port, self._mass, self.scheme, fluid, dynamics.blocks(), self._settings
            )
        self._factored = Factored(dynamics, system)
        return self._factored

    def start(self, sources: tuple[Source, ...]) -> March:
        """A march with sources that are `timed`."""
        dynamics, system = self.factored()
        sources = with_reflections(sources, self.port.mirrors, self.port.positions, self.reach)
        stepper = Stepper(
            self.scheme,
            self._mass,
            system,
            Excitation(self.port, self.scheme, self.units, sources),
            self.exterior.start(),
            dynamics.start(sources),
            self.stopwatch,
        )
        return March(stepper, self.port, self.units, sources, self.ambient_pressure)

    def steps(self, until: float) -> int:
        """The number of the first step that is at or past this time."""
        check_number("until", until, "s", low=0)
        dt = self.units.dt
        if until / dt > MOST_STEPS:
            raise InputError(
                f"Reaching {until:g} s takes {until / dt:.3g} steps of {dt:g} s, and the "
                f"limit is {MOST_STEPS:,}. End sooner or take longer steps; both are in seconds."
            )
        return max(1, math.ceil(until / dt - _OVERSHOOT))

    def listed(self, sources: Sources) -> list[Source]:
        """A user's sources, with each charge's wave in its place."""
        return detonated(sources, lambda point: float(self.port.surface.nearest(point)[2][0]))

    def timed(self, sources: Sources, until: float, margin: float = 0.0) -> tuple[Source, ...]:
        """The sources, checked. With a delay that we choose, nothing arrives before `margin`."""
        sources = self.listed(sources)
        self._last_until(until)
        if self._tolerance:  # the delays must serve other meshes too
            margin += _OTHER_MESHES * self.port.surface.sizes.max() / self.units.fluid.sound_speed
        with together(self.comm):
            if not sources:
                raise InputError("Nothing drives the body. Give a wave or a load.")
            for source in sources:
                if not isinstance(source, Source):
                    raise InputError(
                        "A source must be a Wave such as PlaneWave or PointSource, a Charge, a "
                        "Load(form, signal), a SupportMotion or BoundaryData; got "
                        f"{source!r:.60}."
                    )
                check_source(source, self.port.mirrors)
                if isinstance(source, PointSource):
                    self._check_position(source)
            self.body.check(sources)
            speed = self.units.fluid.sound_speed
            return timed(sources, self.port.positions, speed, until, margin)

    def _check_position(self, source: PointSource) -> None:
        surface = self.port.surface
        (triangle,), _, (gap,) = surface.nearest(source.position)
        closeness = gap / surface.sizes[triangle]
        name = f"The point source at {place(source.position)}"
        if closeness < _TOUCHING or surface.encloses(source.position)[0]:
            raise InputError(
                f"{name} is on or inside the solid, or another body. Move it into the fluid."
            )
        if closeness < _CLOSE:
            advice = "is closer to the body than half an element. Refine the mesh there."
            warnings.warn(f"{name} {advice}", AccuracyWarning, stacklevel=4)
