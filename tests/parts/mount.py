"""A kind of part that the package does not have: a mass on a spring, standing on the solid.

``python mount.py CASE FOLDER`` runs a case that has a ``[[mount]]``, or goes on with it.
"""

import sys
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from scipy.sparse import coo_array, kron

from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.case.run import run_to_folder
from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.case.schema import Case, Several
from fsi_dolfinx.case.table import PartTable
from fsi_dolfinx.meshing.locating import locate
from fsi_dolfinx.parts.gauges import MOTIONS
from fsi_dolfinx.parts.part import Equations, Gauge, Part, Tie
from fsi_dolfinx.parts.unknowns import fields_of
from fsi_dolfinx.runtime.linalg import Matrix


class Mount(Part):
    name = "mount"

    def __init__(self, domain, materials):
        super().__init__(domain, materials)
        (self.table,) = materials.values()
        comm, ends = domain.mesh.comm, np.array([self.table.foot, self.table.tip])
        line = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(3,)))
        cells = np.array([[0, 1]])[: comm.rank == 0]
        self.mesh = dolfinx.mesh.create_mesh(comm, cells, x=ends[: 2 * len(cells)], e=line)
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 1, (3,)))
        self.set_space(self.space, fields_of(self.space, ["motion"]))
        points = self.space.tabulate_dof_coordinates()
        nodes = (np.flatnonzero(np.isclose(points, end).all(axis=1)) for end in ends)
        self.foot, self.tip = map(self.fields["motion"].places_at, nodes)

    def assemble(self, parts, units):
        u, v = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        length = float(np.linalg.norm(np.subtract(self.table.tip, self.table.foot)))
        arm = ufl.SpatialCoordinate(self.mesh) - ufl.as_vector(self.table.foot)
        mass = self.table.mass * ufl.dot(arm, arm) / length**2 * ufl.dot(u, v) * ufl.ds
        spring = self.table.stiffness * length * ufl.inner(ufl.grad(u), ufl.grad(v)) * ufl.dx
        comm = self.mesh.comm
        return Equations(
            mass=Matrix.from_form(mass, comm), stiffness=Matrix.from_form(spring, comm)
        )

    def ties(self, parts):
        solid = next(part for part in parts if "displacement" in part.fields)
        field = solid.fields["displacement"]
        located = locate(field.space.mesh, np.array([self.table.foot]), solid.cells)
        nodes, reader = located.reader(field.space)
        weights = kron(reader, np.eye(3), format="coo")
        rows = np.concatenate(self.mesh.comm.allgather(self.unknowns.global_numbers(self.foot)))
        columns = solid.unknowns.global_numbers(field.places_at(nodes))
        shape = self.unknowns.size_global, solid.unknowns.size_global
        places = rows[weights.row], columns[weights.col]
        return [Tie(solid.name, coo_array((weights.data, places), shape=shape))]

    def gauge(self, probe):
        if probe.quantity not in MOTIONS:
            return None
        order, gap = (
            MOTIONS[probe.quantity],
            np.linalg.norm(np.subtract(probe.point, self.table.tip)),
        )
        return Gauge(lambda at: at(order, self.tip).reshape(-1, 3).sum(axis=0), 3, distance=gap)

    def mass(self, measures):
        return self.table.mass * (self.mesh.comm.rank == 0)


class MountTable(PartTable, frozen=True):
    kind = Mount
    foot: list[float]
    tip: list[float]
    mass: float
    stiffness: float


class CaseWithMounts(Case, frozen=True):
    mount: Several[MountTable] = []  # noqa: RUF012 - pydantic copies it


def run(case, folder):
    given = CaseScene(read_case(case, CaseWithMounts), case.parent, MPI.COMM_WORLD)
    return run_to_folder(given, folder, resume=True)


if __name__ == "__main__":
    run(*map(Path, sys.argv[1:]))
