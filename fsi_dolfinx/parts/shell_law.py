"""The linear shell of Campello, Pimenta and Wriggers (2003), in UFL. docs/shells.md has it."""

from typing import Any, NamedTuple

import basix.ufl
import dolfinx
import ufl

DISPLACEMENT = "Lagrange", 2, (3,)
ROTATION = "CR", 1, (3,)
STRAIN_DEGREE, VALUE_DEGREE = 2, 4  # of the quadrature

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


class Wall(NamedTuple):
    """A wall's integrals over its height z from the mesh, in each cell's own axes.

    Strains and stresses are the vectors of their parts 11, 22 and 12, with twice that strain.
    """

    thickness: Any
    stiffness: Any  # (3, 3, 3): the plane-stress matrix integrated with 1, z and z²
    shear: Any  # (2, 2)
    inertia: Any  # the density integrated with 1, z and z²
    heights: Any  # of the face that the cell's normal leaves, and of the other
    faces: Any  # (2, 3, 3): the plane-stress matrices there


class Law:
    """A shell's energies and stresses. Its wall may be made of any UFL coefficients."""

    def __init__(self, mesh: dolfinx.mesh.Mesh, wall: Wall) -> None:
        self._wall = wall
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

    def elastic(self, trial: Any, test: Any) -> Any:
        """Twice the strain energy of a unit area."""
        a, b = self.strains(*ufl.split(trial)), self.strains(*ufl.split(test))
        wall = self._wall
        t, stiffness = wall.thickness, wall.stiffness
        ours, theirs = ([_vector(x.membrane), _vector(x.bending)] for x in (a, b))
        in_plane = sum(
            ufl.dot(stiffness[i + j, :, :] * ours[i], theirs[j]) for i in (0, 1) for j in (0, 1)
        )
        # Where a cell is wider than thick, these two only have to be stiffer than its bending.
        shearing = t**2 / (t**2 + _SOFTENING * self._size_squared) * wall.shear
        drilling = stiffness[0, 2, 2] * t**2 / (t**2 + self._size_squared)
        return in_plane + ufl.dot(shearing * a.shear, b.shear) + drilling * a.drilling * b.drilling

    def inertial(self, trial: Any, test: Any) -> Any:
        """Twice the kinetic energy of a unit area."""
        (u, turn), (v, other) = ufl.split(trial), ufl.split(test)
        inertia, n = self._wall.inertia, self._normal
        lever = ufl.dot(u, ufl.cross(other, n)) + ufl.dot(v, ufl.cross(turn, n))
        return inertia[0] * ufl.dot(u, v) + inertia[1] * lever + inertia[2] * ufl.dot(turn, other)

    def face_strains(self, u: Any, rotation: Any) -> Any:
        """The strains (2, 3, 3) along the face that the normal leaves, and along the other."""
        return ufl.as_tensor(list(map(self._in_space, self._on_faces(u, rotation))))

    def face_stresses(self, u: Any, rotation: Any) -> Any:
        """The stresses on the same."""
        strains = enumerate(self._on_faces(u, rotation))
        stresses = (self._wall.faces[k, :, :] * _vector(strain) for k, strain in strains)
        tensors = (ufl.as_matrix([[x[0], x[2]], [x[2], x[1]]]) for x in stresses)
        return ufl.as_tensor(list(map(self._in_space, tensors)))

    def _on_faces(self, u: Any, rotation: Any) -> list[Any]:
        strains = self.strains(u, rotation)
        return [strains.membrane + self._wall.heights[k] * strains.bending for k in (0, 1)]

    def _in_space(self, tensor: Any) -> Any:
        axes = ufl.as_matrix([list(e) for e in self._axes])
        return axes.T * tensor * axes


def _vector(strain: Any) -> Any:
    return ufl.as_vector([strain[0, 0], strain[1, 1], 2 * strain[0, 1]])
