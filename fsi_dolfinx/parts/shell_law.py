"""The linear shell of Campello, Pimenta and Wriggers (2003), in UFL. docs/shells.md has it."""

from typing import Any, NamedTuple

import basix.ufl
import dolfinx
import ufl

DISPLACEMENT = "Lagrange", 2, (3,)
ROTATION = "CR", 1, (3,)
STRAIN_DEGREE, VALUE_DEGREE = 2, 4  # of the quadrature

_SHEAR = 5 / 6
_SOFTENING = 0.003  # after Lyly, Stenberg and Vihinen


def shell_space(mesh: dolfinx.mesh.Mesh) -> dolfinx.fem.FunctionSpace:
    """The displacement and the rotation together."""
    parts = [
        basix.ufl.element(family, "triangle", degree, shape=shape)
        for family, degree, shape in (DISPLACEMENT, ROTATION)
    ]
    return dolfinx.fem.functionspace(mesh, basix.ufl.mixed_element(parts))


def normal_of(mesh: dolfinx.mesh.Mesh) -> Any:
    """The unit one from which each cell's vertices are anticlockwise."""
    jacobian = ufl.Jacobian(mesh)
    across = ufl.cross(jacobian[:, 0], jacobian[:, 1])
    return across / ufl.sqrt(ufl.dot(across, across))


class Strains(NamedTuple):
    """A shell's strains, in each cell's own tangent axes."""

    membrane: Any
    bending: Any
    shear: Any
    drilling: Any  # the rotation about the normal, less that of the displacement


class Law:
    """A shell's energies and stresses. Its constants and thickness may be any UFL coefficients."""

    def __init__(
        self, mesh: dolfinx.mesh.Mesh, density: Any, lame_lambda: Any, lame_mu: Any, thickness: Any
    ) -> None:
        self._density = density
        self._lambda = 2 * lame_lambda * lame_mu / (lame_lambda + 2 * lame_mu)  # in plane stress
        self._mu = lame_mu
        self._thickness = thickness
        jacobian = ufl.Jacobian(mesh)
        self._normal = normal_of(mesh)
        first = jacobian[:, 0] / ufl.sqrt(ufl.dot(jacobian[:, 0], jacobian[:, 0]))
        self._axes = first, ufl.cross(self._normal, first)
        self._size_squared = ufl.dot(ufl.cross(jacobian[:, 0], jacobian[:, 1]), self._normal)

    def strains(self, u: Any, rotation: Any) -> Strains:
        """A rigid motion has none, on flat cells and on curved ones."""
        n, axes = self._normal, self._axes
        stretches = [ufl.grad(u) * e - ufl.cross(rotation, e) for e in axes]
        bends = [ufl.cross(ufl.grad(rotation) * e, n) for e in axes]
        stretch, bend = (
            ufl.as_matrix([[ufl.dot(e, vector) for vector in vectors] for e in axes])
            for vectors in (stretches, bends)
        )
        shear = ufl.as_vector([ufl.dot(n, vector) for vector in stretches])
        return Strains(ufl.sym(stretch), ufl.sym(bend), shear, (stretch[0, 1] - stretch[1, 0]) / 2)

    def _stress(self, strain: Any) -> Any:
        return self._lambda * ufl.tr(strain) * ufl.Identity(2) + 2 * self._mu * strain

    def elastic(self, trial: Any, test: Any) -> Any:
        """Twice the strain energy of a unit area."""
        a, b = self.strains(*ufl.split(trial)), self.strains(*ufl.split(test))
        t = self._thickness
        # Where a cell is wider than thick, these two only have to be stiffer than its bending.
        shearing = _SHEAR * self._mu * t**3 / (t**2 + _SOFTENING * self._size_squared)
        drilling = self._mu * t**3 / (t**2 + self._size_squared)
        return (
            t * ufl.inner(self._stress(a.membrane), b.membrane)
            + t**3 / 12 * ufl.inner(self._stress(a.bending), b.bending)
            + shearing * ufl.dot(a.shear, b.shear)
            + drilling * a.drilling * b.drilling
        )

    def inertial(self, trial: Any, test: Any) -> Any:
        """Twice the kinetic energy of a unit area."""
        (u, turn), (v, other) = ufl.split(trial), ufl.split(test)
        t = self._thickness
        return self._density * t * (ufl.dot(u, v) + t**2 / 12 * ufl.dot(turn, other))

    def face_stresses(self, u: Any, rotation: Any) -> Any:
        """The stresses (2, 3, 3) on the face that the normal leaves, and on the other."""
        strains = self.strains(u, rotation)
        axes = ufl.as_matrix([list(e) for e in self._axes])
        faces = (strains.membrane + z * self._thickness * strains.bending for z in (0.5, -0.5))
        return ufl.as_tensor([axes.T * self._stress(strain) * axes for strain in faces])
