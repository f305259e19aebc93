"""How the settings for a tolerance are chosen, refined and coarsened.

docs/resolution.md gives the rules. They only have to be roughly right: the estimate decides.
"""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np

from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.parts.locking import FLATTEST
from fsi_dolfinx.parts.mesh_needs import MeshNeeds, Surroundings
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.parts.solid import DEGREES
from fsi_dolfinx.physics.materials import Fluid
from fsi_dolfinx.physics.signals import (
    Exponential,
    Step,
    TimeFunction,
    band_of,
)
from fsi_dolfinx.studies.layers import coats
from fsi_dolfinx.studies.plan import MESH_SETTINGS, SPLITS, Plan, rounded
from fsi_dolfinx.studies.scene import Contents, Scene
from fsi_dolfinx.studies.symmetry import allowed_axes
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.walls import middle_walls

# For 1% in `energy4`. Each grows as tolerance^(−1/order).
_STEPS_A_PERIOD = 5.8
_HATS_A_WAVELENGTH = 7.0
# A pulse has only a tenth of its peak at its highest frequency, but a target strength is read
# there in full, with its resonances. On the other hand, it is read far from the hats.
_STEPS_FOR_AN_ECHO = 8.5
_HATS_FOR_AN_ECHO = 5.0
_CELLS_A_WAVELENGTH = {1: 30.0, 2: 10.0, 3: 5.5, 4: 3.6}  # of the slowest wave, by degree
_CELLS_A_TURN = 12.5
_CELLS_A_SOLID_TURN = 14.0  # its resonances follow its shape closely
_CELLS_A_DIAGONAL = 4.0
_SECOND_ORDER = 3.0  # times as many steps and hats, for `energy`
_GROWTH = 1.8  # of the cells from the walls inwards, where surface waves do not reach
_WIDEST_SPLIT = 4
_EDGE_CELLS = 12.0  # in the width of another, at a free edge, where the pressure falls as a root
_ROUGH = 1.5  # they shrink by this power of the others' factor, since their error is of first order
_LEAST_STEPS = 20
# A feature may go if it is this narrow, at a tolerance of 2% or more.
_DETAILS_A_WAVELENGTH, _DETAILS_A_THICKNESS, _ROUGH_TOLERANCE = 25.0, 3.0, 0.02
_FLATNESS = 2.0  # of a wall's flattest cells, over its facets' size by its thickness

logger = logging.getLogger(__name__)


class Requirements(NamedTuple):
    """What a scene asks of any plan."""

    tolerance: float
    fluid: Fluid
    sections: Sequence[Section]
    band: float  # the highest frequency of the probes' signals, or 0
    echo: float  # that of the target strength, or 0
    until: float | None
    jumps: bool  # whether a signal has one
    comm: MPI.Comm
    coats: Mapping[int, float]  # the thickness of each, by its place among the sections
    simplifiable: bool  # whether small features may be left out
    symmetry: str  # the axes across which the sources allow a mirror plane

    @classmethod
    def of(
        cls,
        scene: Scene,
        contents: Contents,
        signals: Sequence[TimeFunction],
        data: MeshData,
    ) -> "Requirements":
        """The requirements of a scene with a tolerance, whose `signals` matter in full."""
        assert scene.tolerance is not None
        jumps = any(
            isinstance(s, Exponential) or (isinstance(s, Step) and not s.rise_time) for s in signals
        )
        echo = float(np.ravel(scene.echo.frequencies).max()) if scene.echo else 0.0
        band = band_of(signals, scene.until)
        # Making up the volume would lift a body off a plane that it rests on.
        simplifiable = scene.geometry.simplifiable and not scene.mirrors
        return cls(
            scene.tolerance,
            scene.fluid,
            contents.sections,
            band,
            echo,
            scene.until,
            jumps,
            data.mesh.comm,
            coats(data, contents.sections),
            simplifiable,
            allowed_axes(scene, contents.sources),
        )

    @property
    def thin_walled(self) -> bool:
        """Whether the mesh is the middle surface of walls, which may branch."""
        return any(section.kind.dimensions == (2,) for section in self.sections)

    @property
    def fixed_degree(self) -> int | None:
        """The degree of the elements, if they have only one."""
        return next((x.kind.fixed_degree for x in self.sections if x.kind.fixed_degree), None)

    def of_the_mesh(self, frequency: float, thickness: float) -> MeshNeeds:
        """What the parts ask at a frequency, in bodies of this mean thickness. Collective."""
        surroundings = Surroundings(self.fluid, frequency, thickness, self.comm, self.tolerance)
        return MeshNeeds.combined(
            x.kind.mesh_needs(x.material, surroundings._replace(coat=self.coats.get(k)))
            for k, x in enumerate(self.sections)
        )


class Shape(NamedTuple):
    """Some measures of a meshed solid."""

    diagonal: float
    thickness: float  # twice the volume over the walls' area
    facet: float  # the edge of a typical one
    has_free_edges: bool = False

    @classmethod
    def of(cls, mesh: dolfinx.mesh.Mesh, shells: bool, mirrors: Sequence[Mirror]) -> "Shape":
        """Measure a mesh. Collective."""
        whole = middle_walls(mesh, shells, mirrors)
        walls = whole.flat
        corners = walls.points[walls.triangles] - walls.points.mean(axis=0)
        return cls(
            float(np.linalg.norm(np.ptp(walls.points, axis=0))),
            float(np.linalg.det(corners).sum() / 3 / walls.areas.sum()),
            math.sqrt(np.average(walls.areas, weights=walls.areas) * 4 / math.sqrt(3)),
            whole.has_free_edges,
        )


class Planner:
    """Chooses the settings that are not given.

    Args:
        needs: The problem's.
        given: The user's own settings, by the names of `Plan`. They are kept.
        remeshable: Whether the body can be meshed at any size.
    """

    def __init__(self, needs: Requirements, given: Mapping[str, Any], remeshable: bool) -> None:
        self.needs = needs
        self.given = given
        self.remeshable = remeshable
        self.scheme = SCHEMES[self.given.get("scheme", "energy4")]
        if needs.fixed_degree and not remeshable:
            logger.warning(
                "The estimate leaves out the error of a given mesh's shell elements, which have "
                "one degree. To see that, run a finer mesh too."
            )
        if self.scheme.basis.amplifies_noise:
            raise InputError("The `paper` scheme does not converge for long. Leave `scheme` out.")

    def first(self, shape_at: Callable[[dict[str, Any]], Shape]) -> Plan:
        """Plan from the wavelengths. `shape_at` meshes with some sizes, or with none."""
        needs, order = self.needs, self.scheme.order
        c = needs.fluid.sound_speed
        shape = shape_at({})
        band = needs.band or (0.0 if needs.echo else 2 * c / shape.diagonal)
        frequency = max(band, needs.echo)
        fineness = (0.01 / needs.tolerance) ** (1 / order)
        denser = fineness * (1 if order > 2 else _SECOND_ORDER)
        waves = needs.of_the_mesh(frequency, shape.thickness)
        # Slow waves are weakly driven by the fluid, so they count by half on the surface.
        hat = math.sqrt(c * min(c, waves.surface_speed)) / denser
        hat /= max(_HATS_A_WAVELENGTH * band, _HATS_FOR_AN_ECHO * needs.echo)
        rate = max(_STEPS_A_PERIOD * band, _STEPS_FOR_AN_ECHO * needs.echo)
        rate = max(rate, _LEAST_STEPS / (needs.until or math.inf))

        wavelength = waves.wall_speed / frequency
        cells = {p: wavelength / (count * fineness) for p, count in _CELLS_A_WAVELENGTH.items()}
        size = min(
            self.given.get("split", _WIDEST_SPLIT) * hat,
            shape.diagonal / (_CELLS_A_DIAGONAL * fineness),
        )
        size = self.given.get("size", size) if self.remeshable else shape.facet
        high = order > 2 and not needs.fixed_degree
        degree = self.given.get(
            "degree", (3 if size <= cells[3] else 4) if high else needs.fixed_degree or 2
        )

        turn = _CELLS_A_SOLID_TURN if waves.resonant else _CELLS_A_TURN

        detail = min(
            min(c, waves.surface_speed) / frequency / _DETAILS_A_WAVELENGTH,
            abs(shape.thickness) / _DETAILS_A_THICKNESS,
        ) * min(1, math.sqrt(needs.tolerance / _ROUGH_TOLERANCE))
        graded = shape.has_free_edges and "size" not in self.given
        simplified = needs.simplifiable and not (
            needs.thin_walled or graded or "size" in self.given
        )

        def sizes(degree: int) -> dict[str, Any]:
            if not self.remeshable:
                return dict.fromkeys(MESH_SETTINGS)
            outer = rounded(min(size, cells[degree], self.given.get("inner_size", size)))
            outer = self.given.get("size", outer)
            inner = waves.inner_speed / frequency / (_CELLS_A_WAVELENGTH[degree] * fineness)
            chosen = {
                "size": outer,
                "inner_size": max(outer, rounded(min(_GROWTH * outer, inner))),
                "per_turn": 0.0 if "size" in self.given else rounded(turn * fineness),
                "detail": rounded(min(detail, outer / 2)) if simplified else None,
                "symmetry": None if "size" in self.given else needs.symmetry or None,
                "edge_size": rounded(outer / (_EDGE_CELLS * fineness**2)) if graded else None,
            }
            return {name: self.given.get(name, value) for name, value in chosen.items()}

        if self.remeshable:
            shape = shape_at(sizes(degree))
        # Curvature may have made the cells small enough for a lower degree.
        lower = (p for p in range(waves.least_degree, degree) if shape.facet <= cells[p])
        degree = next(lower, degree)
        if high:
            flatness = _FLATNESS * shape.facet / abs(shape.thickness) * waves.resonant
            unlocked = next((p for p in DEGREES if flatness < FLATTEST[p]), DEGREES[-1])
            degree = max(degree, waves.least_degree, unlocked)
        degree = self.given.get("degree", degree)
        mesh = sizes(degree)
        # A cell of high degree holds more detail than its facet's hats.
        least = 2 if max(waves.least_degree, degree) > 2 and not waves.sealed else 1
        split = min(max(math.ceil(shape.facet / hat - 0.2), least), SPLITS[-1])
        step = rounded(1 / (rate * denser))
        return replace(Plan(self.scheme.basis.name, degree, split, step, **mesh), **self.given)

    def finer(self, plan: Plan, factor: float) -> Plan:
        """Refine every setting that is free. A factor below 1 coarsens."""
        if self.remeshable and "size" not in self.given:
            changed = _scaled(plan, factor)
        else:
            degree = min(max(plan.degree + (1 if factor > 1 else -1), DEGREES[0]), DEGREES[-1])
            split = (math.ceil if factor > 1 else math.floor)(plan.split * factor)
            split = min(max(split, SPLITS[0]), SPLITS[-1])
            degree = plan.degree if self.needs.fixed_degree else degree
            changed = replace(plan, degree=degree, split=split, step=rounded(plan.step / factor))
        changed = replace(changed, **self.given)
        if changed.size and changed.inner_size and changed.inner_size < changed.size:
            return replace(changed, size=changed.inner_size)
        return changed

    def comparisons(self, plan: Plan, factor: float) -> list[Plan]:
        """Plans that differ in all respects, given or not. The first whose mesh does is taken.

        They are coarser, but for a degree or a split that is already 1.
        """
        degree = plan.degree if self.needs.fixed_degree else plan.degree - 1 or 2
        split = min(round(plan.split / factor), plan.split - 1) or 2
        lower = replace(plan, degree=degree, split=split, step=rounded(plan.step * factor))
        if not self.remeshable:
            return [lower]
        coarser = [_scaled(plan, 1 / factor)]
        if plan.split == 1:  # `lower` would then cost more than the plan itself
            coarser.append(replace(_scaled(plan, factor**-1.7), step=lower.step))
        return [*coarser, lower]


def _scaled(plan: Plan, factor: float) -> Plan:
    return replace(
        plan,
        step=rounded(plan.step / factor),
        size=plan.size and rounded(plan.size / factor),
        inner_size=plan.inner_size and rounded(plan.inner_size / factor),
        per_turn=plan.per_turn and rounded(plan.per_turn * factor),
        detail=plan.detail and rounded(plan.detail / factor),
        edge_size=plan.edge_size and rounded(plan.edge_size / factor**_ROUGH),
    )
