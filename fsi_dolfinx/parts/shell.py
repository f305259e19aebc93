"""Shells: triangles on a middle surface, with a rotation beside the displacement."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from scipy.sparse import coo_array
from typing_extensions import override

from fsi_dolfinx.errors import InputError, warn_accuracy
from fsi_dolfinx.meshing.locating import Located
from fsi_dolfinx.meshing.vtk_grid import Grid, VtkGrid
from fsi_dolfinx.parts import shell_law
from fsi_dolfinx.parts.domain import Domain
from fsi_dolfinx.parts.footprint import Footprint
from fsi_dolfinx.parts.gauges import MOTIONS, field_gauge, motion_at_points, von_mises
from fsi_dolfinx.parts.integrals import integrated
from fsi_dolfinx.parts.layout import NOTHING, Layout, nodes_of
from fsi_dolfinx.parts.mesh_checks import check_uncracked
from fsi_dolfinx.parts.mesh_needs import MeshNeeds, Surroundings, bending_speed
from fsi_dolfinx.parts.part import Gauge, Part, Tie, Values
from fsi_dolfinx.parts.sectors import twin_cells
from fsi_dolfinx.parts.shell_points import ShellPoint
from fsi_dolfinx.parts.shell_smoothing import patch_weights, smoothed_corners
from fsi_dolfinx.parts.shell_walls import as_coefficients, walls_of
from fsi_dolfinx.parts.stresses import Stress
from fsi_dolfinx.parts.structure import Structure
from fsi_dolfinx.parts.unknowns import Sites
from fsi_dolfinx.physics.materials import Shell, for_band
from fsi_dolfinx.physics.probes import Probe
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import concatenated, joined, together
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.tdbem.surface import measure
from fsi_dolfinx.wetting.walls import fronts

_THICK = 0.1  # of the bodies' breadth, where shell theory is off by a fifth
_BENDING = 5.0  # bending waves count as this much longer, which leaves two cells to each
_UNKNOWNS_A_NODE = 5  # on the mean, with the rotations on the edges
_BYTES_A_NODE = 3e3
_ALONG = 0.5  # the squared cosine between a strain gauge and its wall, at least
_ON_A_SUPPORT = 1e-6  # the weight of the free nodes at a point that follows a support


class Shells(Structure):
    """The shell elements of `shell_law`, which have one degree.

    A material of None is the bare face of a joined solid, which only carries the displacement.
    """

    title = "shells"
    dimensions = (2,)
    fixed_degree = 2

    def __init__(self, domain: Domain, materials: Mapping[int, Shell]) -> None:
        super().__init__(domain, materials)
        layout, mesh, conditions = domain.layout, domain.mesh, domain.conditions
        if conditions.degree != self.fixed_degree:
            raise InputError(
                f"Shells have the degree 2; got {conditions.degree!r}. Leave `degree` out."
            )
        if conditions.flooded and domain.structure.solids:
            raise InputError(
                "Shells that are joined to solids cannot have `flood_cavities`. Give the tank an "
                "opening to the sea instead."
            )
        assert domain.thickness is not None
        self.thickness = domain.thickness
        shells = {k: shell for k, shell in materials.items() if shell is not None}
        solids = {k: for_band(shell.material, conditions.band) for k, shell in shells.items()}
        self._wall = walls_of(layout, shells, self.thickness, domain.structure.placing)
        self.law = shell_law.Law(mesh, as_coefficients(mesh, self._wall))
        space = shell_law.shell_space(mesh)
        both = ufl.TrialFunction(space), ufl.TestFunction(space)
        degrees = shell_law.VALUE_DEGREE, shell_law.STRAIN_DEGREE
        forms, losses = integrated(
            layout, solids, self.law.inertial(*both), self.law.elastic(*both), degrees
        )
        self.set_forms(forms, ["rotation"], losses)
        self._check_apart()
        self._bare = np.setdiff1d(self.cells, layout.cells(list(shells))).astype(np.int32)
        self.cells = layout.cells(list(shells))
        rotation = self.fields["rotation"]
        self.active[rotation.owned_places] = np.repeat(nodes_of(rotation.space, self.cells), 3)
        self.set_supports()

    def _check_apart(self) -> None:
        space = self.displacement.space
        others = np.setdiff1d(np.arange(len(self.thickness)), self.cells)
        shared = nodes_of(space, self.cells) & nodes_of(space, others)
        if self.unknowns.comm.allreduce(shared.sum()):
            raise InputError(
                "A shell joined to a boundary is not supported. Make that part a shell too, and "
                "hold it with a support."
            )

    @override
    def ties(self, parts: Sequence[Part]) -> Sequence[Tie]:
        """Where a shell meets a solid, it turns with the solid's faces beside that edge."""
        if not self.domain.structure.solids:
            return ()
        unknowns, (moving, turning) = self.unknowns, self.fields.values()
        nodes = moving.space.dofmap.list[self._bare]
        points = moving.space.tabulate_dof_coordinates()[nodes]
        arms = points - points.mean(axis=1, keepdims=True)
        fit = np.linalg.pinv(np.cross(arms[:, :, None], np.eye(3)).reshape(-1, 18, 3))
        rows = turning.places_at(turning.space.dofmap.list[self._bare]).reshape(-1, 3, 3, 1)
        counts = unknowns.summed(np.bincount(rows.ravel(), minlength=unknowns.size))
        shares = unknowns.with_ghosts((self.active & ~self.supported) / np.maximum(counts, 1))
        columns = moving.places_at(nodes).reshape(-1, 1, 1, 18)
        values, *places = (
            x.ravel() for x in np.broadcast_arrays(fit[:, None] * shares[rows], rows, columns)
        )
        places = [unknowns.global_numbers(x[values != 0]) for x in places]
        return [
            Tie(self.name, coo_array((values[values != 0], places), (unknowns.size_global,) * 2))
        ]

    @override
    @classmethod
    def mesh_needs(cls, material: Shell | None, surroundings: Surroundings) -> MeshNeeds:
        if material is None:
            return MeshNeeds()
        given = np.ravel(material.thickness)
        least = surroundings.comm.allreduce(given[given > 0].min(initial=math.inf), op=MPI.MIN)
        speed = bending_speed(material.material, least if least < math.inf else 1.0, surroundings)
        return MeshNeeds(wall_speed=_BENDING * speed, resonant=True)

    @override
    @classmethod
    def wall_thickness(cls, layout: Layout, materials: Mapping[int, Shell]) -> np.ndarray:
        check_uncracked(layout.mesh)
        with together(layout.mesh.comm):
            thickness = _thickness_of(layout, materials)
        _warn_if_thick(layout.mesh, thickness)
        return thickness

    @override
    def sites(self, mirror: Mirror) -> Sites | None:
        thickness = concatenated(self.unknowns.comm, self.thickness)
        even = np.array_equal(thickness, thickness[twin_cells(self.domain.layout, mirror)])
        return super().sites(mirror) if even else None

    @override
    def gauge(self, probe: Probe) -> Gauge | None:
        if probe.quantity not in (*MOTIONS, "von_mises", "strain"):
            return None
        point = ShellPoint(self.domain.mesh, self.cells, self.thickness, probe.point)
        if probe.quantity in MOTIONS:
            return self._motion_gauge(point, MOTIONS[probe.quantity])
        if probe.quantity == "strain":
            return self._strain_gauge(point, probe)
        stress, located = self._stress, point.located

        def share(values: Values) -> float:
            """The stress on the nearer face, or in the middle half of the wall the higher."""
            self.domain.fixed_mesh.check()
            faces = von_mises(_on_faces(stress, values, located.cells, point.weights))
            return (faces * point.faces).max(axis=1).sum() / located.counts[0]

        return Gauge(share, distance=point.distance)

    @override
    def locate(self, point: Any) -> tuple[Located, float]:
        found = ShellPoint(self.domain.mesh, self.cells, self.thickness, point)
        return found.located, found.distance

    def _strain_gauge(self, point: ShellPoint, probe: Probe) -> Gauge:
        """The strain on the side that is named, or else on the nearer face or in the middle."""
        mesh, cells = self.domain.mesh, point.located.cells
        faces = point.faces / point.faces.sum(axis=1, keepdims=True)
        if probe.side:
            first = (fronts(self.domain.walls, mesh)[cells] > 0) == (probe.side == "front")
            faces = 1.0 * np.column_stack([first, ~first])
        normals = measure(mesh.geometry.x[compat.cell_nodes(mesh)[cells, :3]])[0]
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        along = probe.direction - normals * (normals @ probe.direction)[:, None]
        squares = (along**2).sum(axis=1)
        if mesh.comm.allreduce((squares < _ALONG).any(), op=MPI.LOR):
            raise InputError("Its direction leaves a shell there. Turn it along the wall.")
        weights = faces[..., None] * (along[:, :, None] * along[:, None]).reshape(-1, 1, 9)
        weights /= squares[:, None, None] * point.located.counts[0]
        strain = self._strain

        def share(values: Values) -> float:
            return float((weights * _on_faces(strain, values, cells, point.weights)).sum())

        return Gauge(share, distance=point.distance)

    def _motion_gauge(self, point: ShellPoint, derivative: int) -> Gauge:
        """The value at the point; or under a front, that of a fit to the cells about it."""
        field = self.displacement
        plain = field_gauge(field, point.located, derivative, point.distance)
        free = self.unknowns.with_ghosts(~self.supported)
        freedom = self.unknowns.comm.allreduce(plain.share(Values(lambda _, places: free[places])))
        samples, weights = patch_weights(self.domain.mesh, self.cells, point.located, point.foot)
        nodes, reader = samples.reader(field.space)
        places, factors = field.places_at(nodes), weights @ reader

        def share(values: Values) -> np.ndarray:
            if not values.under_a_front:
                return plain.share(values)
            fitted = factors @ values(derivative, places).reshape(-1, 3)
            return np.where(np.abs(freedom) < _ON_A_SUPPORT, plain.share(values), fitted)

        return plain._replace(share=share)

    @cached_property
    def _stress(self) -> Stress:
        return self._on_both_faces(self.law.face_stresses)

    @cached_property
    def _strain(self) -> Stress:
        return self._on_both_faces(self.law.face_strains)

    def _on_both_faces(self, tensors: Callable[..., Any]) -> Stress:
        def flat(solution: Any) -> Any:
            faces = tensors(*ufl.split(solution))
            return ufl.as_vector([faces[index] for index in np.ndindex(2, 3, 3)])

        return Stress(self.spaces[-1].space, flat, 1)

    @override
    def picture(self) -> Callable[[Values], Grid]:
        comm, cells, stress = self.unknowns.comm, self.cells, self._stress
        grid = VtkGrid(self.displacement.space, cells)
        turned = fronts(self.domain.walls, self.domain.mesh)[cells] < 0

        def draw(values: Values) -> Grid:
            faces = _on_faces(stress, values, cells, np.full((len(cells), 3), 1 / 3))
            faces[turned] = faces[turned, ::-1]
            front, back = joined(comm, faces).swapaxes(0, 1)
            by_cell = {
                "stress_front": front,
                "stress_back": back,
                "von_mises_front": von_mises(front),
                "von_mises_back": von_mises(back),
                "von_mises": np.maximum(von_mises(front), von_mises(back)),
                "thickness": joined(comm, self.thickness[cells]),
            }
            motion = motion_at_points(grid, self.displacement, values)
            if values.under_a_front:
                motion["velocity"] = smoothed_corners(grid.nodes, motion["velocity"])
            return grid.showing(motion, by_cell)

        return draw

    @override
    def footprint(self) -> Footprint:
        return self.cell_footprint(_UNKNOWNS_A_NODE, _BYTES_A_NODE)

    @override
    def mass(self, measures: np.ndarray) -> float:
        return float(measures @ self._wall.inertia[:, 0])

    @override
    def survey(self, frequency: float) -> dict[str, Any]:
        triangles = self.unknowns.comm.allreduce(len(self.cells))
        return super().survey(frequency) | {"shell_triangles": triangles}


def _on_faces(stress: Stress, values: Values, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The tensors (cells, 2, 9) at barycentric `weights`. A cell's normal leaves the first face."""
    tensors = stress.of(values, cells).x.array.reshape(-1, 2, 9)
    return np.einsum("ck,ckfs->cfs", weights, tensors[stress.space.dofmap.list[cells]])


def _thickness_of(layout: Layout, shells: Mapping[int, Shell]) -> np.ndarray:
    """The thickness of each owned cell, checked. A boundary has none."""
    if (layout.choice == NOTHING).any():
        raise layout.unassigned(np.flatnonzero(layout.choice == NOTHING)[0])
    found = np.zeros(len(layout.choice))
    for k, shell in shells.items():
        if shell is None:
            continue
        given: Any = shell.thickness
        cells = layout.cells([k])
        if np.ndim(given) and (np.ndim(given) > 1 or len(given) < len(found)):
            raise InputError(
                f"thickness must be a number, or have one for each of {len(found)} cells."
            )
        found[cells] = given[cells] if np.ndim(given) else given
        lacking = cells[~(np.isfinite(found[cells]) & (found[cells] > 0))]
        if len(lacking):
            raise layout.refusal(
                lacking[0], "has no thickness from a plain shell section. Give its region one."
            )
    return found


def _warn_if_thick(mesh: dolfinx.mesh.Mesh, thickness: np.ndarray) -> None:
    """Warn of a wall that is no shell, as when its thickness is in millimetres. Collective."""
    thickest = mesh.comm.allreduce(thickness.max(initial=0.0), op=MPI.MAX)
    x = mesh.geometry.x
    bounds = np.array(mesh.comm.allgather([x.max(0, initial=-np.inf), -x.min(0, initial=np.inf)]))
    breadth = np.median(bounds.max(axis=0).sum(axis=0))
    if thickest > _THICK * breadth:
        warn_accuracy(
            f"A shell is {thickest:g} m thick, in bodies that are {breadth:.3g} m across. Give the "
            "thickness in metres, or mesh so thick a wall as a solid."
        )
