"""Checks that test_parallel.py starts under mpirun: ``under_mpi.py NAME``."""

import gc
import os
import sys

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import psutil
import pytest
import ufl
from helpers import PLASTIC, STEEL, WATER, WAVE, error

import fsi_dolfinx as fsi
from fsi_dolfinx import tdbem
from fsi_dolfinx.analytic import cube
from fsi_dolfinx.runtime import compat, machine
from fsi_dolfinx.runtime.parallel import available_memory, thread_count

WORLD = MPI.COMM_WORLD
PROBES = {
    "wall": fsi.Probe("pressure", (-1, -1, -1)),
    "near": fsi.Probe("pressure", (2, 0, 0)),
    "far": fsi.Probe("far_field", direction=(1, 0, -1)),
    "motion": fsi.Probe("acceleration", (-1, -1, -1)),
    "stress": fsi.Probe("von_mises", (-1, -1, -1)),
}


def solve(mesh, dt=0.25, until=8, **options):
    problem = fsi.ScatteringProblem(mesh, solid=STEEL, fluid=WATER, dt=dt, **options)
    weight = fsi.Load(ufl.TestFunction(problem.space)[0] * ufl.dx, WAVE.signal)
    return fsi.record(problem, [WAVE, weight], PROBES, until=until)


def assert_as_serial(mesh, points, cells, **options):
    found = solve(mesh, **options)
    wanted = solve(compat.create_mesh(MPI.COMM_SELF, points, cells), **options)
    assert max(error(found[name], wanted[name]) for name in PROBES) < 1e-6


def a_rank_with_no_boundary_facet():
    points, cells = cube.tetrahedra(4)
    inside = np.abs(points[cells]).max(axis=(1, 2)) < 0.9
    owners = np.where(inside, 0, 1 + np.arange(len(cells)) % (WORLD.size - 1))
    mesh = dolfinx.mesh.create_mesh(
        WORLD,
        cells[owners == WORLD.rank],
        x=points[: len(points) * (WORLD.rank == 0)],
        e=ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,))),
        partitioner=lambda comm, *_: keep(comm, (owners == comm.rank).sum()),
    )
    mesh.topology.create_connectivity(2, 3)
    assert (len(dolfinx.mesh.exterior_facet_indices(mesh.topology)) == 0) == (WORLD.rank == 0)
    assert_as_serial(mesh, points, cells)


def keep(comm, count):
    graph = dolfinx.graph.adjacencylist(np.full((count, 1), comm.rank, dtype=np.int32))
    return getattr(graph, "_cpp_object", graph)


def more_ranks_than_cells():
    points, cells = cube.tetrahedra(1)
    used, corners = np.unique(cells[:2], return_inverse=True)
    points, cells = points[used], corners.reshape(2, 4)
    assert_as_serial(compat.create_mesh(WORLD, points, cells), points, cells)


def branching_plates_stay_joined():
    """A closed box with a floor in it, which a user's own partition gives to another rank."""
    points, cells = cube.tetrahedra(4)
    faces = np.sort(cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3), axis=1)
    faces = np.unique(faces, axis=0)
    centres = points[faces].mean(axis=1)
    skin, floor = np.abs(centres).max(axis=1) > 0.999, np.abs(centres[:, 2]) < 1e-9
    used, triangles = np.unique(np.vstack([faces[skin], faces[floor]]), return_inverse=True)
    points, triangles = points[used], triangles.reshape(-1, 3)
    options = {"shell": fsi.Shell(STEEL, 0.02), "fluid": WATER, "dt": 0.5}
    for turn in range(3):
        mesh = compat.create_mesh(WORLD, np.roll(points, turn, axis=1), triangles)
        assert mesh.topology.index_map(0).size_global == len(points)
        assert mesh.topology.index_map(2).size_local > 0

    mine = [triangles[: skin.sum()], triangles[skin.sum() :], triangles[:0]][WORLD.rank]
    cracked = dolfinx.mesh.create_mesh(
        WORLD,
        mine,
        x=points[: len(points) * (WORLD.rank == 0)],
        e=ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(3,))),
        partitioner=lambda comm, *_: keep(comm, len(mine)),
    )
    with pytest.raises(fsi.InputError, match="cracked the mesh"):
        fsi.ScatteringProblem(cracked, **options)


def sub_communicators():
    points, cells = cube.tetrahedra(2)
    part = WORLD.Split(WORLD.rank == 0)
    dt = 0.25 if WORLD.rank else 0.4
    assert_as_serial(compat.create_mesh(part, points, cells), points, cells, dt=dt)
    assert fsi.box_mesh((1, 1, 1), size=1, comm=part).mesh.comm.size == part.size
    assert WORLD.allreduce(available_memory(part) / part.size) <= machine.node_memory() * 1.001


def the_iterative_preset():
    mesh = compat.create_mesh(WORLD, *cube.tetrahedra(3))
    found, wanted = solve(mesh, until=5, petsc_options=fsi.ITERATIVE), solve(mesh, until=5)
    assert error(found["wall"], wanted["wall"]) < 1e-6


def equal_shares_of_matrices_and_cores():
    mesh = fsi.sphere_mesh(1, size=0.25).mesh
    surface = fsi.ScatteringProblem(mesh, solid=STEEL, fluid=WATER, dt=1).surface
    shared, alone = (
        tdbem.RetardedOperators(surface, 0.125, comm=c) for c in (WORLD, MPI.COMM_SELF)
    )
    assert WORLD.allreduce(shared.nbytes) == alone.nbytes
    assert shared.nbytes < 1.1 * alone.nbytes / WORLD.size
    for lag in (0, 3, 12):
        assert error(*(o.double_layer(lag).toarray() for o in (shared, alone))) < 1e-8
    del os.environ["OMP_NUM_THREADS"]
    cores = set().union(*WORLD.allgather(machine.cores()))
    for comm in (WORLD, MPI.COMM_SELF):
        assert WORLD.allreduce(thread_count(comm)) <= max(len(cores), WORLD.size)


def moving_supports_and_kept_states():
    found = []
    for comm in (WORLD, MPI.COMM_SELF):
        mesh = compat.create_mesh(comm, *cube.tetrahedra(2))
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 3, (3,)))
        dofs = dolfinx.fem.locate_dofs_geometrical(space, lambda x: x[0] > 0.99)
        fixed, shape = (dolfinx.fem.dirichletbc(np.full(3, x), dofs, space) for x in (0.0, 1.0))
        problem = fsi.ScatteringProblem(
            mesh, solid=STEEL, fluid=WATER, dt=0.5, bcs=[fixed], degree=3, scheme="energy4"
        )
        recorder = fsi.Recorder(problem, PROBES)
        states = list(recorder.march([WAVE, fsi.SupportMotion(shape, WAVE.signal)], until=8))
        if WORLD.rank == 0:  # alone
            assert (states[9].displacement.x.array != states[10].displacement.x.array).any()
        found.append(recorder.signals | {"work": states[-1].energies.work})
    assert max(error(found[0][name], found[1][name]) for name in found[0]) < 1e-6


def errors_on_one_rank_reach_all():
    mesh = compat.create_mesh(WORLD, *cube.tetrahedra(2))
    problem = fsi.ScatteringProblem(mesh, solid=STEEL, fluid=WATER, dt=0.25)
    last = WORLD.rank == WORLD.size - 1

    def g(x, n, t):
        return x[0] * (1 // (not (last and t > 1)))

    with pytest.raises(ZeroDivisionError):
        list(problem.march(fsi.BoundaryData(lambda x, n, t: n, g), until=3))
    with pytest.raises(fsi.InputError, match="NaN"):
        problem.march(fsi.PlaneWave((0, 0, 1), lambda t: t * (np.nan if last else 0)), until=3)
    with pytest.raises(fsi.InputError, match="no material"):
        regions = {1: np.arange(int(last), mesh.topology.index_map(3).size_local)}
        fsi.ScatteringProblem(mesh, solid={1: PLASTIC}, regions=regions, fluid=WATER, dt=1)
    with pytest.raises(fsi.InputError, match="Cannot read"):
        fsi.read_mesh("gone.msh")


def a_hundred_problems_leak_nothing():
    def free_communicators():
        """MPI reuses the lowest free handle, so a leak makes new handles climb."""
        copies = [WORLD.Dup() for _ in range(40)]
        handles = {copy.py2f() for copy in copies}
        for copy in copies:
            copy.Free()
        return max(handles)

    points, cells = cube.tetrahedra(2)
    marks = []
    for count in range(110):
        solve(compat.create_mesh(WORLD, points, cells), dt=1.0, until=3)
        if count in (9, 109):
            gc.collect()
            marks.append((psutil.Process().memory_info().rss, free_communicators()))
    memory, handles = np.subtract(marks[1], marks[0])
    assert memory < 10e6 and handles < 50, (memory, handles)


if __name__ == "__main__":
    for name in sys.argv[1:]:
        globals()[name]()
