"""The steel ball to 1%, beside DOLFINx with the water meshed too.

The peer has curved cells of degree 2 to 4, and water only as far as the side probe. There it has
the boundary of Hagstrom and Hariharan, which is exact for each spherical harmonic that it keeps.
It marches by the trapezoidal rule, with one LDLᵀ factorisation.

Each side climbs some ladders of settings on two ranks. A rung counts if it is within 1% in both
surface pressures, the side pressure and the displacement, and so is the next. Times run from
meshing to the last step, with forms and kernels already compiled.
"""

import gc
import tempfile
import time
import warnings
from pathlib import Path

from mpi4py import MPI

import dolfinx.fem.petsc
import numpy as np
import ufl
from common import error, header, launch, row
from petsc4py import PETSc
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree
from scipy.special import sph_harm_y

import fsi_dolfinx as fsi
from fsi_dolfinx.analytic import Sphere
from fsi_dolfinx.parts.part import Section
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.scene import Contents, GivenMesh, Scene

# Lengths are in radii, times in radii over c, and densities in the water's.
STEEL = fsi.Solid(7.85, p_wave_speed=5985 / 1500, s_wave_speed=3195 / 1500)
WATER, END = fsi.Fluid(1, 1), 12.0
WAVE = fsi.PlaneWave((0, 0, 1), fsi.Gaussian(delay=3.5, width=0.5))
PROBES = {
    "front": fsi.Probe("scattered_pressure", (0, 0, -1)),
    "back": fsi.Probe("scattered_pressure", (0, 0, 1)),
    "side": fsi.Probe("scattered_pressure", (-2, 0, 0)),
    "pole": fsi.Probe("displacement", (0, 0, -1)),
}
RADIUS, HARMONICS, TOLERANCE = 2.0, 10, 0.01
comm = MPI.COMM_WORLD


def ours(size: float, degree: int, split: int, dt: float) -> dict:
    """One run with given settings. It finds the mirror planes that the mesh was made with."""
    ball = fsi.sphere_mesh(1.0, size=size, inner_size=2 * size, curved=True, symmetry="xy")
    settings = {"degree": degree, "split": split, "step": dt, "symmetry": "xy"}
    contents = Contents([Section(Solids, STEEL)], WAVE)
    study = Study(
        Scene(
            geometry=GivenMesh(ball),
            contents=lambda *_: contents,
            fluid=WATER,
            probes=PROBES,
            until=END,
            settings=settings | {"scheme": "energy4"},
        )
    )
    with warnings.catch_warnings(action="ignore"):
        study.begin()
    found = study.run.sampler.by_name(study.finish().table)
    return found | {"pole": found["pole"][:, 2]}


def ball_in_water(size: float, outer: float) -> fsi.MeshData:
    """Cells of `size` on the ball, growing inwards, and outwards to `outer`."""
    r = "Sqrt(x * x + y * y + z * z)"
    script = f"""SetFactory("OpenCASCADE"); Sphere(1) = {{0, 0, 0, 1}};
        Sphere(2) = {{0, 0, 0, {RADIUS}}}; Coherence;
        Physical Volume("steel") = {{1}}; Physical Volume("water") = {{2}};
        Field[1] = MathEval; Background Field = 1; Mesh.MeshSizeExtendFromBoundary = 0;
        Field[1].F = "{size} * (1 + Max(0, 1 - {r})) + {outer - size} * Max(0, {r} - 1)";
    """
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ball.geo").write_text(script)
        return fsi.read_mesh(Path(folder, "ball.geo"), curved=True)


def harmonics(x: np.ndarray) -> np.ndarray:
    """The real spherical harmonics in the directions of x, a row for each."""
    polar = np.arctan2(np.hypot(x[:, 0], x[:, 1]), x[:, 2])
    azimuth = np.arctan2(x[:, 1], x[:, 0])
    rows = []
    for n in range(HARMONICS + 1):
        values = sph_harm_y(n, np.arange(n + 1)[:, None], polar, azimuth)
        rows += [values[:1].real, 2**0.5 * values[1:].real, 2**0.5 * values[1:].imag]
    return np.vstack(rows)


class Boundary:
    """w in ∂ᵣφ = −φ̇ − φ/R + w, for each harmonic. It is kept at the middles of the steps."""

    def __init__(self, dt: float) -> None:
        n = np.repeat(np.arange(HARMONICS + 1), 2 * np.arange(HARMONICS + 1) + 1)[:, None]
        j = np.arange(1, HARMONICS + 1)
        below = (j * (j - 1) - n * (n + 1)) / (4 * RADIUS**2)
        rates = np.diag(-j / RADIUS) + np.eye(len(j), k=1) + below[..., None] * np.eye(len(j), k=-1)
        inverse = np.linalg.inv(np.eye(len(j)) - dt / 2 * rates)
        self.onward = inverse @ (np.eye(len(j)) + dt / 2 * rates)
        self.driven = dt * inverse[..., 0] * 2 * below[:, :1]
        self.state = np.zeros_like(self.driven)

    def advance(self, phi: np.ndarray) -> np.ndarray:
        self.state = (self.onward @ self.state[..., None])[..., 0] + self.driven * phi[:, None]
        return self.state[:, 0]


def peer(size: float, degree: int, outer: float, water_degree: int, dt: float) -> dict:
    data = ball_in_water(size, outer)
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

    wet, far = walls(lambda r: r < 1.5), walls(lambda r: r > 1.5)

    def matrix(form: ufl.Form) -> PETSc.Mat:
        assembled = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        assembled.assemble()
        return assembled

    stress = STEEL.lame_lambda * ufl.div(u) * ufl.Identity(3) + 2 * STEEL.lame_mu * ufl.sym(
        ufl.grad(u)
    )
    A = matrix(ufl.inner(stress, ufl.grad(v)) * solid_dx)
    M = matrix(STEEL.density * ufl.inner(u, v) * solid_dx)
    K = matrix(ufl.inner(ufl.grad(phi), ufl.grad(psi)) * water_dx + phi * psi / RADIUS * far)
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
    on_boundary = np.linalg.norm(x, axis=1) > RADIUS - 0.02
    shapes = harmonics(x[on_boundary])
    at_side = harmonics(np.array([PROBES["side"].point]))[:, 0]
    poles = np.array([np.linalg.norm(x - (0, 0, z), axis=1) < 1e-9 for z in (-1, 1)])
    nodes = U.tabulate_dof_coordinates()[: U.dofmap.index_map.size_local]
    pole = np.linalg.norm(nodes - PROBES["pole"].point, axis=1) < 1e-9
    boundary, missing = Boundary(dt), K.createVecRight()

    def amplitudes(field: PETSc.Vec) -> np.ndarray:
        return comm.allreduce(shapes @ (B * field).array[on_boundary]) / RADIUS**2

    times = np.arange(round(END / dt) + 1) * dt
    rows = [np.zeros(4)]
    for t in times[1:]:
        incident.array[:] = np.mean(
            [WAVE.signal(t - s * dt - x[:, 2]) for s in (0.2113, 0.7887)], 0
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
        side = at_side @ amplitudes(p) / comm.size
        rows.append([*(poles @ p.array), side, pole @ d.array[2::3]])
    columns = comm.allreduce(np.array(rows)).T
    for item in (solver, nest):
        item.destroy()
    return {"time": times, **dict(zip(PROBES, columns, strict=True))}


def restriction(T, Q) -> PETSc.Mat:
    """Ones where a dof of Q (rows) lies on a dof of T (columns)."""
    own = [V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local] for V in (Q, T)]
    gaps, columns = KDTree(np.concatenate(comm.allgather(own[1]))).query(own[0])
    rows = np.append(0, np.cumsum(gaps < 1e-9)).astype(PETSc.IntType)
    csr = rows, columns[gaps < 1e-9].astype(PETSc.IntType), np.ones(rows[-1])
    return PETSc.Mat().createAIJ([(len(points), None) for points in own], csr=csr)


def climb(solver, ladder: list[tuple], exact: dict) -> float:
    """The time of the first rung that passes, if the next does too."""
    solver(*ladder[0][:-1], END / 2)  # which compiles
    passed = None
    for rung in ladder:
        gc.collect()
        start = time.perf_counter()
        found = solver(*rung)
        spent = comm.allreduce(time.perf_counter() - start, op=MPI.MAX)
        errors = [error(found[name], exact[name](found["time"])) for name in PROBES]
        if comm.rank == 0:
            row(solver.__name__, rung, *(f"{e:.2%}" for e in errors), f"{spent:.1f}")
        if max(errors) <= TOLERANCE and passed:
            return passed
        passed = spent if max(errors) <= TOLERANCE else None
    return np.inf


def series(probe: fsi.Probe) -> CubicSpline:
    times = np.linspace(0, END + 1, 1300)
    values = Sphere([(1.0, STEEL)], WATER).transient(WAVE, probe.quantity, probe.point, times)
    return CubicSpline(times, values.reshape(len(times), -1)[:, -1])


def rungs(rung, count: int = 5) -> list[tuple]:
    """Each is about a tenth finer than the one before."""
    return [tuple(round(x, 3) for x in rung(0.9**k)) for k in range(count)]


OURS = [
    rungs(lambda h: (0.65 * h, 3, 3, 0.24 * h)),
    rungs(lambda h: (0.42 * h, 2, 2, 0.24 * h)),
]
PEER = [
    rungs(lambda h: (0.28 * h, 2, 0.4 * h, 2, 0.04 * h), 4),
    rungs(lambda h: (0.45 * h, 3, 0.65 * h, 3, 0.04 * h)),
    rungs(lambda h: (0.6 * h, 3, 0.9 * h, 4, 0.04 * h)),
]

if comm.size == 1:
    header("solver", "settings, in the order of its arguments", *PROBES, "seconds")
    print(launch(2, __file__))
else:
    exact = {name: series(probe) for name, probe in PROBES.items()}
    best = [
        min(climb(solver, ladder, exact) for ladder in ladders)
        for solver, ladders in ((ours, OURS), (peer, PEER))
    ]
    if comm.rank == 0:
        row("ratio of the fastest", *[""] * 5, f"{best[1] / best[0]:.1f}")
