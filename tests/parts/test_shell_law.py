"""The shell element, dry: the standard tests of MacNeal and Harder, and plates."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest
import ufl
from scipy.optimize import brentq
from scipy.sparse.linalg import eigsh, spsolve

from fsi_dolfinx.parts import shell_law
from fsi_dolfinx.parts.unknowns import fields_of, labels_of
from fsi_dolfinx.runtime import compat


def grid(shape, m, n):
    """Triangles on a map of the unit square, with diagonals that all run one way."""
    s, t = np.meshgrid(np.linspace(0, 1, m + 1), np.linspace(0, 1, n + 1), indexing="ij")
    numbers = np.arange(s.size).reshape(s.shape)
    a, b, c, d = numbers[:-1, :-1], numbers[1:, :-1], numbers[:-1, 1:], numbers[1:, 1:]
    points = np.column_stack(shape(s.ravel(), t.ravel()))
    return points, np.stack([a, b, d, a, d, c], axis=-1).reshape(-1, 3)


class Dry:
    def __init__(self, points, cells, youngs, poisson, thickness):
        points, numbers = np.unique(points.round(9), axis=0, return_inverse=True)
        mesh = compat.create_mesh(MPI.COMM_SELF, points, numbers.ravel()[cells])
        mu = youngs / (2 + 2 * poisson)
        plane = np.array([[1, poisson, 0], [poisson, 1, 0], [0, 0, (1 - poisson) / 2]])
        plane *= youngs / (1 - poisson**2)
        moments = np.array([thickness, 0, thickness**3 / 12])
        values = thickness, np.multiply.outer(moments, plane), 5 / 6 * mu * thickness * np.eye(2)
        values += moments, [thickness / 2, -thickness / 2], [plane, plane]
        wall = shell_law.Wall(*(dolfinx.fem.Constant(mesh, np.array(x, float)) for x in values))
        law = shell_law.Law(mesh, wall)
        space = shell_law.shell_space(mesh)
        arguments = ufl.TrialFunction(space), ufl.TestFunction(space)
        self.stiffness, self.mass = (
            dolfinx.fem.assemble_matrix(dolfinx.fem.form(part * ufl.dx(degree=k))).to_scipy()
            for part, k in (
                (law.elastic(*arguments), shell_law.STRAIN_DEGREE),
                (law.inertial(*arguments), shell_law.VALUE_DEGREE),
            )
        )
        labels = labels_of(fields_of(space, ["displacement", "rotation"]))
        self.x, self.kind = labels[:, :3], labels[:, 3].astype(int)
        self.free = np.ones(len(self.kind), dtype=bool)

    def hold(self, axis, value, *kinds):
        """Kinds 0 to 2 are the displacement's components, and 3 to 5 the rotation's."""
        self.free &= ~(np.isclose(self.x[:, axis], value) & np.isin(self.kind, kinds))

    def mirror(self, axis, value):
        self.hold(axis, value, axis, *(3 + k for k in range(3) if k != axis))

    def at(self, point, kind):
        return np.isclose(self.x, point, atol=1e-6).all(axis=1) & (self.kind == kind)

    def deflection(self, force, point):
        u = np.zeros(len(force))
        u[self.free] = spsolve(self.stiffness[self.free][:, self.free].tocsc(), force[self.free])
        return u[self.at(point, 2)].item()

    def weight(self):
        return self.mass @ (1.0 * (self.kind == 2))

    def frequencies(self, count):
        stiffness, mass = (m[self.free][:, self.free] for m in (self.stiffness, self.mass))
        return np.sqrt(np.sort(eigsh(stiffness, count, mass, sigma=0)[0]))


def arch(radius, length, angle, n):
    def shape(s, t):
        return length * s, radius * np.sin(angle * t), radius * np.cos(angle * t)

    return grid(shape, n, n)


def roof(n):
    angle = np.radians(40)
    shell = Dry(*arch(25, 25, angle, n), 4.32e8, 0.0, 0.25)
    shell.mirror(0, 0)
    shell.mirror(1, 0)
    shell.hold(0, 25, 1, 2)
    return shell.deflection(360 * shell.weight(), (0, 25 * np.sin(angle), 25 * np.cos(angle)))


def pinched(n):
    shell = Dry(*arch(300, 300, np.pi / 2, n), 3e6, 0.3, 3)
    for axis in range(3):
        shell.mirror(axis, 0)
    shell.hold(0, 300, 1, 2)
    return shell.deflection(shell.at((0, 0, 300), 2) / 4, (0, 0, 300))


def clamped(n, thickness):
    plate = Dry(*grid(lambda s, t: (s, t, 0 * s), n, n), 10.92, 0.3, thickness)
    for axis in range(2):
        plate.mirror(axis, 0)
        plate.hold(axis, 1, *range(6))
    return plate.deflection(plate.weight(), (0, 0, 0)) * thickness**2 / 16


def test_the_scordelis_lo_roof():
    assert roof(16) == pytest.approx(0.3024, rel=0.02)


def test_the_pinched_cylinder():
    assert pinched(32) == pytest.approx(1.8248e-5, rel=0.02)


@pytest.mark.parametrize("thickness", [1e-2, 1e-4, 1e-5])
def test_a_clamped_plate_does_not_lock(thickness):
    assert clamped(12, thickness) == pytest.approx(1.265e-3, rel=0.02)


def test_the_frequencies_of_a_plate_with_a_rib_are_those_of_their_series():
    """A simply supported unit square, and a rib of the same thickness on both of its sides."""
    t, depth, n = 0.002, 0.016, 20
    points, cells = grid(lambda s, r: (s, r, 0 * s), n, n)
    more, rib = grid(lambda s, r: (s, 0.5 + 0 * s, depth * (r - 0.5)), n, 2)
    plate = Dry(np.vstack([points, more]), np.vstack([cells, len(points) + rib]), 1.0, 0.3, t)
    for end in (0, 1):
        plate.hold(0, end, 1, 2)
        plate.hold(1, end, 0, 2)

    rigidity, exact = t**3 / 10.92, []
    for k, odd in (np.pi, 1), (np.pi, 0), (2 * np.pi, 0), (2 * np.pi, 1):
        across = np.pi * np.arange(2 - odd, 100_000, 2)
        free = rigidity * (k**2 + across**2) ** 2 / t  # each mode's ω², with no rib
        # The rib bends with the odd modes, and twists with the even ones.
        shapes, stiffness, mass = 2 + 0 * across, t * depth**3 / 12 * k**4, t * depth
        if not odd:
            shapes, stiffness, mass = 2 * across**2, depth * t**3 / 7.8 * k**2, t * depth**3 / 12

        def mismatch(square, shapes=shapes, stiffness=stiffness, mass=mass, free=free):
            return 1 + (stiffness - square * mass) * (shapes / (t * (free - square))).sum()

        low, high = sorted([free[0], min(stiffness / mass, free[1])])
        exact.append(np.sqrt(brentq(mismatch, low * (1 + 1e-9), high * (1 - 1e-9))))
    assert plate.frequencies(3) == pytest.approx(sorted(exact)[:3], rel=0.02)
