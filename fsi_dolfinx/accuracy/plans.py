"""The settings of a run, and how they are chosen, refined and coarsened.

docs/resolution.md gives the rules. They only have to be roughly right: the estimate decides.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.bodies.forms import DEGREES
from fsi_dolfinx.bodies.walls import middle_walls
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError, check_number, unknown
from fsi_dolfinx.physics.materials import Fluid, Shell, Solid, felt_speed
from fsi_dolfinx.physics.signals import (
    Exponential,
    Measured,
    Signal,
    Step,
    TimeFunction,
    highest_frequency,
    sample,
)
from fsi_dolfinx.problem import SPLITS
from fsi_dolfinx.tdbem.images import Mirror

# For 1% in `energy4`. Each grows as tolerance^(−1/order).
_STEPS_A_PERIOD = 5.8
_HATS_A_WAVELENGTH = 7.0
# A pulse has only a tenth of its peak at its highest frequency, but a target strength is read
# there in full, with its resonances. On the other hand, it is read far from the hats.
_STEPS_FOR_AN_ECHO = 8.5
_HATS_FOR_AN_ECHO = 5.0
_CELLS_A_WAVELENGTH = {1: 30.0, 2: 10.0, 3: 5.5, 4: 3.6}  # of the slowest wave, by degree
_BENDING = 2.0  # the fluid drives bending waves weakly, so they count as this much longer
_PLATES = 5.0  # and on shells, which then have two quadratic cells to each
_SOUND = 1.6  # likewise sound in a fluid region, which hardly resonates or hardly matters
_CELLS_A_TURN = 12.5
_CELLS_A_SOLID_TURN = 14.0  # its resonances follow its shape closely
_CELLS_A_DIAGONAL = 4.0
_SECOND_ORDER = 3.0  # times as many steps and hats, for `energy`
_SURFACE_WAVE = 0.8  # of the shear speed: about that of Scholte's wave on a plastic
_GROWTH = 1.8  # of the cells from the walls inwards, where surface waves do not reach
_WIDEST_SPLIT = 4
_LEAST_STEPS = 20
_SAMPLES = 20_001  # of a plain function of time

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Plan:
    """All that decides a run's accuracy. The mesh's settings are None if the mesh is given."""

    scheme: str
    degree: int
    split: int
    step: float
    size: float | None
    inner_size: float | None
    per_turn: float | None

    def __str__(self) -> str:
        mesh = f"size {self.size:g} m, " if self.size else ""
        return f"{mesh}degree {self.degree}, split {self.split}, step {self.step:g} s"


class Needs(NamedTuple):
    """What a problem asks of any plan."""

    tolerance: float
    fluid: Fluid
    solids: Sequence[Solid]
    shells: Sequence[Shell]  # each with one thickness
    regions: Sequence[Fluid]
    band: float  # the highest frequency of the probes' signals, or 0
    echo: float  # that of the target strength, or 0
    until: float | None
    jumps: bool  # whether a signal has one

    @classmethod
    def of(
        cls,
        tolerance: float,
        fluid: Fluid,
        fillings: Sequence[object],
        signals: Sequence[TimeFunction],
        frequencies: Sequence[float],
        until: float | None,
    ) -> "Needs":
        """`signals` are those whose whole band matters, and `frequencies` others that do."""
        check_number("tolerance", tolerance, "", low=0, high=1)
        jumps = any(
            isinstance(s, Exponential) or (isinstance(s, Step) and not s.rise_time) for s in signals
        )
        return cls(
            tolerance,
            fluid,
            [filling for filling in fillings if isinstance(filling, Solid)],
            [filling for filling in fillings if isinstance(filling, Shell)],
            [filling for filling in fillings if isinstance(filling, Fluid)],
            band_of(signals, until),
            max(frequencies, default=0.0),
            until,
            jumps,
        )


def band_of(signals: Sequence[TimeFunction], until: float | None) -> float:
    """The highest frequency of some signals, or 0."""
    times = np.linspace(0, until or 1, _SAMPLES)
    shapes = (
        s if isinstance(s, Signal) else Measured(times=times, values=sample(s, times))
        for s in signals
    )
    return max(map(highest_frequency, shapes), default=0.0)


class Shape(NamedTuple):
    """Some measures of a meshed solid."""

    diagonal: float
    thickness: float  # twice the volume over the walls' area
    facet: float  # the edge of a typical one

    @classmethod
    def of(cls, mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror]) -> "Shape":
        """Collective."""
        walls = middle_walls(mesh, shells, mirrors)
        corners = walls.points[walls.triangles] - walls.points.mean(axis=0)
        return cls(
            float(np.linalg.norm(np.ptp(walls.points, axis=0))),
            float(np.linalg.det(corners).sum() / 3 / walls.areas.sum()),
            math.sqrt(np.average(walls.areas, weights=walls.areas) * 4 / math.sqrt(3)),
        )


class Planner:
    """Chooses the settings that are not given.

    Args:
        needs: The problem's.
        given: The user's own settings, by the names of `Plan`. They are kept.
        remeshable: Whether the body can be meshed at any size.
    """

    def __init__(self, needs: Needs, given: dict[str, Any], remeshable: bool) -> None:
        self.needs = needs
        self.given = {name: value for name, value in given.items() if value is not None}
        self.remeshable = remeshable
        for name, known in ("scheme", SCHEMES), ("degree", DEGREES), ("split", SPLITS):
            if name in self.given and self.given[name] not in known:
                raise InputError(unknown(name, self.given[name], known))
        self.scheme = SCHEMES[self.given.get("scheme", "energy4")]
        if needs.shells and not remeshable:
            logger.warning(
                "The estimate leaves out the error of a given mesh's shell elements, which have "
                "one degree. To see that, run a finer mesh too."
            )
        if self.scheme.basis.amplifies_noise:
            raise InputError("The `paper` scheme does not converge for long. Leave `scheme` out.")

    def first(self, shape_at: Callable[[dict[str, Any]], Shape]) -> Plan:
        """From the wavelengths. `shape_at` meshes with some of the mesh's settings, or none."""
        needs, order = self.needs, self.scheme.order
        c = needs.fluid.sound_speed
        shape = shape_at({})
        band = needs.band or (0.0 if needs.echo else 2 * c / shape.diagonal)
        frequency = max(band, needs.echo)
        fineness = (0.01 / needs.tolerance) ** (1 / order)
        denser = fineness * (1 if order > 2 else _SECOND_ORDER)
        bulk = _SURFACE_WAVE * _least(solid.s_wave_speed for solid in needs.solids)
        bending = _least(
            _flexural(s, needs.fluid, shape.thickness, frequency) for s in needs.solids
        )
        plates = _least(
            _flexural(s.material, needs.fluid, float(s.thickness), frequency) for s in needs.shells
        )
        sound = _least(felt_speed(region, needs.fluid) for region in needs.regions)
        slowest = min(bulk, bending, sound)
        # Slow waves are weakly driven by the fluid, so they count by half on the surface.
        hat = math.sqrt(c * min(c, slowest)) / denser
        hat /= max(_HATS_A_WAVELENGTH * band, _HATS_FOR_AN_ECHO * needs.echo)
        rate = max(_STEPS_A_PERIOD * band, _STEPS_FOR_AN_ECHO * needs.echo)
        rate = max(rate, _LEAST_STEPS / (needs.until or math.inf))

        wavelength = min(bulk, _BENDING * bending, _PLATES * plates, _SOUND * sound) / frequency
        cells = {p: wavelength / (count * fineness) for p, count in _CELLS_A_WAVELENGTH.items()}
        size = min(
            self.given.get("split", _WIDEST_SPLIT) * hat,
            shape.diagonal / (_CELLS_A_DIAGONAL * fineness),
        )
        size = self.given.get("size", size) if self.remeshable else shape.facet
        high = order > 2 and not needs.shells
        degree = self.given.get("degree", (3 if size <= cells[3] else 4) if high else 2)

        turn = _CELLS_A_SOLID_TURN if needs.solids or needs.shells else _CELLS_A_TURN

        def sizes(degree: int) -> dict[str, Any]:
            if not self.remeshable:
                return dict.fromkeys(("size", "inner_size", "per_turn"))
            outer = _rounded(min(size, cells[degree], self.given.get("inner_size", size)))
            outer = self.given.get("size", outer)
            inner = _SOUND * sound / frequency / (_CELLS_A_WAVELENGTH[degree] * fineness)
            chosen = {
                "size": outer,
                "inner_size": max(outer, _rounded(min(_GROWTH * outer, inner))),
                "per_turn": 0.0 if "size" in self.given else _rounded(turn * fineness),
            }
            return {name: self.given.get(name, value) for name, value in chosen.items()}

        if self.remeshable:
            shape = shape_at(sizes(degree))
        # Curvature may have made the cells small enough for a lower degree.
        lower = (p for p in range(3 if needs.solids else 2, degree) if shape.facet <= cells[p])
        degree = self.given.get("degree", next(lower, degree))
        mesh = sizes(degree)
        least = 2 if needs.solids or degree > 2 else 1  # for the detail in a cell of high degree
        split = min(max(math.ceil(shape.facet / hat - 0.2), least), SPLITS[-1])
        step = _rounded(1 / (rate * denser))
        return replace(Plan(self.scheme.basis.name, degree, split, step, **mesh), **self.given)

    def finer(self, plan: Plan, factor: float) -> Plan:
        """In all that is free. A factor below 1 coarsens."""
        if self.remeshable and "size" not in self.given:
            changed = _scaled(plan, factor)
        else:
            degree = min(max(plan.degree + (1 if factor > 1 else -1), DEGREES[0]), DEGREES[-1])
            split = (math.ceil if factor > 1 else math.floor)(plan.split * factor)
            split = min(max(split, SPLITS[0]), SPLITS[-1])
            degree = plan.degree if self.needs.shells else degree
            changed = replace(plan, degree=degree, split=split, step=_rounded(plan.step / factor))
        changed = replace(changed, **self.given)
        if changed.size and changed.inner_size and changed.inner_size < changed.size:
            return replace(changed, size=changed.inner_size)
        return changed

    def companions(self, plan: Plan, factor: float) -> list[Plan]:
        """Plans that differ in all respects, given or not. The first whose mesh does is taken.

        They are coarser, but for a degree or a split that is already 1.
        """
        degree = plan.degree if self.needs.shells else plan.degree - 1 or 2
        split = min(round(plan.split / factor), plan.split - 1) or 2
        lower = replace(plan, degree=degree, split=split, step=_rounded(plan.step * factor))
        return [_scaled(plan, 1 / factor), lower] if self.remeshable else [lower]


def _scaled(plan: Plan, factor: float) -> Plan:
    return replace(
        plan,
        step=_rounded(plan.step / factor),
        size=plan.size and _rounded(plan.size / factor),
        inner_size=plan.inner_size and _rounded(plan.inner_size / factor),
        per_turn=plan.per_turn and _rounded(plan.per_turn * factor),
    )


def _flexural(solid: Solid, fluid: Fluid, thickness: float, frequency: float) -> float:
    """The speed of bending waves on a thin plate that carries the fluid on one side."""
    omega = 2 * math.pi * frequency
    first, mu = solid.lame_lambda, solid.lame_mu
    rigidity = mu * (first + mu) / (first + 2 * mu) * thickness**3 / 3
    k = 1 / thickness
    for _ in range(10):
        k = (omega**2 * (solid.density * thickness + fluid.density / k) / rigidity) ** 0.25
    return omega / k


def _least(speeds: Iterable[float]) -> float:
    return min(speeds, default=math.inf)


def _rounded(value: float) -> float:
    """To digits that a user could type."""
    return float(f"{value:.3g}")


def thinnest(shell: Shell, comm: MPI.Comm) -> Shell:
    """With its least thickness alone, as `Needs` takes it. Collective."""
    given = np.ravel(shell.thickness)
    least = comm.allreduce(given[given > 0].min(initial=math.inf), op=MPI.MIN)
    return Shell(shell.material, float(least) if least < math.inf else 1.0)
