"""The peer of `meshed_water` and `slender_shell`: DOLFINx with the water meshed too.

It has curved cells of degree 2 to 4, and the boundary of Hagstrom and Hariharan, which is exact for
each spherical harmonic that it keeps. It marches by the trapezoidal rule, with one LDLᵀ factor.
Lengths are in the body's radii, times in radii over c, and densities in the water's.
"""

import gc
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from common import error, row
from petsc4py import PETSc
from scipy.spatial import KDTree
from scipy.special import sph_harm_y

import fsi_dolfinx as fsi
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.scene import Contents, GivenMesh, Scene

STEEL = fsi.Solid(7.85, p_wave_speed=5985 / 1500, s_wave_speed=3195 / 1500)
WATER, TOLERANCE = fsi.Fluid(1, 1), 0.01
comm = MPI.COMM_WORLD


class Task(NamedTuple):
    """A plane wave along z, on a steel body in a ball of water."""

    signal: fsi.Signal
    pole: float  # the body's half length
    radius: float
    highest: int  # degree of the harmonics
    start: float
    end: float


class Record(NamedTuple):
    """The scattered pressure at both poles, the first one's motion, and the harmonics outside."""

    times: np.ndarray
    front: np.ndarray
    back: np.ndarray
    displacement: np.ndarray
    outer: np.ndarray


def degrees(highest: int) -> np.ndarray:
    """That of each harmonic."""
    return np.repeat(np.arange(highest + 1), 2 * np.arange(highest + 1) + 1)


def harmonics(x: np.ndarray, highest: int) -> np.ndarray:
    """The real spherical harmonics in the directions of x, a row for each."""
    polar = np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2])
    azimuth = np.arctan2(x[:, 1], x[:, 0])
    rows = []
    for n in range(highest + 1):
        values = sph_harm_y(n, np.arange(n + 1)[:, None], polar, azimuth)
        rows += [values[:1].real, 2**0.5 * values[1:].real, 2**0.5 * values[1:].imag]
    return np.vstack(rows)


class Boundary:
    """w in ∂ᵣφ = −φ̇ − φ/R + w, for each harmonic. It is kept at the middles of the steps."""

    def __init__(self, radius: float, highest: int, dt: float) -> None:
        n = degrees(highest)[:, None]
        j = np.arange(1, highest + 1)
        below = (j * (j - 1) - n * (n + 1)) / (4 * radius**2)
        rates = np.diag(-j / radius) + np.eye(len(j), k=1) + below[..., None] * np.eye(len(j), k=-1)
        inverse = np.linalg.inv(np.eye(len(j)) - dt / 2 * rates)
        self.onward = inverse @ (np.eye(len(j)) + dt / 2 * rates)
        self.driven = dt * inverse[..., 0] * 2 * below[:, :1]
        self.state = np.zeros_like(self.driven)

    def advance(self, phi: np.ndarray) -> np.ndarray:
        self.state = (self.onward @ self.state[..., None])[..., 0] + self.driven * phi[:, None]
        return self.state[:, 0]


def march(task: Task, data: fsi.MeshData, degree: int, water_degree: int, dt: float) -> Record:
    """The mesh has the regions `steel` and `water`."""
    radius, highest = task.radius, task.highest
    whole = data.mesh
    solid, water = (
        dolfinx.mesh.create_submesh(whole, 3, data.cells[name])[0] for name in ("steel", "water")
    )
    U = dolfinx.fem.functionspace(solid, ("Lagrange", degree, (3,)))
    Q = dolfinx.fem.functionspace(water, ("Lagrange", water_degree))
    u, v, phi, psi = (f(V) for V in (U, Q) for f in (ufl.TrialFunction, ufl.TestFunction))
    solid_dx, water_dx = ufl.dx(solid, degree=2 * degree), ufl.dx(water, degree=2 * water_degree)

    def walls(test) -> ufl.Measure:
        water.topology.create_connectivity(2, 3)
        facets = dolfinx.mesh.exterior_facet_indices(water.topology)
        facets = facets[
            test(np.linalg.norm(dolfinx.mesh.compute_midpoints(water, 2, facets), axis=1))
        ]
        tags = dolfinx.mesh.meshtags(water, 2, facets, np.ones(len(facets), dtype=np.int32))
        return ufl.ds(1, domain=water, subdomain_data=tags, degree=2 * water_degree)

    wet, far = walls(lambda r: r < radius - 0.5), walls(lambda r: r > radius - 0.5)

    def matrix(form: ufl.Form) -> PETSc.Mat:
        assembled = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        assembled.assemble()
        return assembled

    stress = STEEL.lame_lambda * ufl.div(u) * ufl.Identity(3) + 2 * STEEL.lame_mu * ufl.sym(
        ufl.grad(u)
    )
    A = matrix(ufl.inner(stress, ufl.grad(v)) * solid_dx)
    M = matrix(STEEL.density * ufl.inner(u, v) * solid_dx)
    K = matrix(ufl.inner(ufl.grad(phi), ufl.grad(psi)) * water_dx + phi * psi / radius * far)
    N, B = matrix(phi * psi * water_dx), matrix(phi * psi * far)

    # The meshes conform, so a function of the water restricts to one of the solid.
    T = dolfinx.fem.functionspace(solid, ("Lagrange", water_degree))
    trace = (
        ufl.TestFunction(T)
        * ufl.dot(u, ufl.FacetNormal(solid))
        * ufl.ds(solid, degree=degree + water_degree)
    )
    C = restriction(T, Q).matMult(matrix(trace))
    x = Q.tabulate_dof_coordinates()[: Q.dofmap.index_map.size_local]
    G = matrix(phi * psi * ufl.FacetNormal(water)[2] * wet)

    blocks = [
        [2 / dt * M + dt / 2 * A, C.copy().transpose()],
        [C, -(2 / dt * N + dt / 2 * K + B)],
    ]
    nest, solver = PETSc.Mat().createNest(blocks), PETSc.KSP().create(comm)
    solver.setOperators(nest)
    solver.setType("preonly")
    solver.pc.setType("cholesky")
    solver.pc.setFactorSolverType("mumps")
    right = PETSc.Vec().createMPI(nest.getSizes()[0])
    change = right.duplicate()
    (d, w), (f, p), incident = A.createVecs(), K.createVecs(), K.createVecRight()
    on_boundary = np.linalg.norm(x, axis=1) > radius - 0.02
    shapes = harmonics(x[on_boundary], highest)
    poles = np.array(
        [np.linalg.norm(x - (0, 0, z), axis=1) < 1e-9 for z in (-task.pole, task.pole)]
    )
    nodes = U.tabulate_dof_coordinates()[: U.dofmap.index_map.size_local]
    pole = np.linalg.norm(nodes - (0, 0, -task.pole), axis=1) < 1e-9
    boundary, missing = Boundary(radius, highest, dt), K.createVecRight()

    def amplitudes(field: PETSc.Vec) -> np.ndarray:
        return comm.allreduce(shapes @ (B * field).array[on_boundary]) / radius**2

    times = task.start + np.arange(round((task.end - task.start) / dt) + 1) * dt
    rows, outer = [np.zeros(3)], [np.zeros(len(shapes))]
    for t in times[1:]:
        incident.array[:] = np.mean(
            [task.signal(t - s * dt - x[:, 2]) for s in (0.2113, 0.7887)], 0
        )
        load = A.createVecLeft()
        C.multTranspose(incident, load)
        first = M * (2 * w) - A * (dt * d) - dt * load
        missing.array[on_boundary] = dt * boundary.advance(amplitudes(f)) @ shapes
        second = K * (dt * f) - N * (2 * p) - G * (dt * incident) - B * missing
        right.array[:] = np.concatenate([first.array, second.array])
        solver.solve(right, change)
        for value, rate, delta in zip(
            (d, f), (w, p), np.split(change.array, [d.local_size]), strict=True
        ):
            value.array[:] += delta
            rate.array[:] = 2 / dt * delta - rate.array
        outer.append(amplitudes(p))
        rows.append([*(poles @ p.array), pole @ d.array[2::3]])
    columns = comm.allreduce(np.array(rows)).T
    for item in (solver, nest):
        item.destroy()
    return Record(times, *columns, np.array(outer))


def restriction(T, Q) -> PETSc.Mat:
    """Ones where a dof of Q (rows) lies on a dof of T (columns)."""
    own = [V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local] for V in (Q, T)]
    gaps, columns = KDTree(np.concatenate(comm.allgather(own[1]))).query(own[0])
    rows = np.append(0, np.cumsum(gaps < 1e-9)).astype(PETSc.IntType)
    csr = rows, columns[gaps < 1e-9].astype(PETSc.IntType), np.ones(rows[-1])
    return PETSc.Mat().createAIJ([(len(points), None) for points in own], csr=csr)


def ours_on(
    data: fsi.MeshData, wave: fsi.Wave, probes: dict, end: float, **settings: float
) -> dict:
    """One run with given settings. It finds the mirror planes that the mesh was made with."""
    contents = Contents([Section(Solids, STEEL)], wave)
    scene = Scene(
        geometry=GivenMesh(data),
        contents=lambda *_: contents,
        fluid=WATER,
        probes=probes,
        until=end,
        settings={**settings, "scheme": "energy4", "symmetry": "xy"},
    )
    study = Study(scene)
    with warnings.catch_warnings(action="ignore"):
        study.begin()
    return study.run.sampler.by_name(study.finish().table)


def climb(solver, ladder: list[tuple], exact: dict, longest: float) -> float:
    """The time of the first rung that passes, if the next does too."""
    solver(*ladder[0][:-1], longest)  # which compiles
    passed = None
    for rung in ladder:
        gc.collect()
        start = time.perf_counter()
        found = solver(*rung)
        spent = comm.allreduce(time.perf_counter() - start, op=MPI.MAX)
        errors = [error(found[name], exact[name](found["time"])) for name in exact]
        if comm.rank == 0:
            row(solver.__name__, rung, *(f"{e:.2%}" for e in errors), f"{spent:.1f}")
        if max(errors) <= TOLERANCE and passed:
            return passed
        passed = spent if max(errors) <= TOLERANCE else None
    return np.inf


def rungs(rung, count: int = 5) -> list[tuple]:
    """Each is about a tenth finer than the one before."""
    return [tuple(round(x, 3) for x in rung(0.9**k)) for k in range(count)]


def compare(sides: dict[Callable, list], exact: dict, longest: float) -> None:
    """Climb each side's ladders, ours first. A run in the `longest` steps only compiles."""
    best = [min(climb(solver, x, exact, longest) for x in own) for solver, own in sides.items()]
    if comm.rank == 0:
        row("ratio of the fastest", *[""] * (1 + len(exact)), f"{best[1] / best[0]:.1f}")
