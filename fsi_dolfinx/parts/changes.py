"""Seeing that a user has changed what a matrix or a vector was assembled from."""

from collections.abc import Callable, Iterable

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.errors import InputError


class ChangeDetector:
    """Remembers the values of some arrays on this rank."""

    def __init__(self, arrays: Callable[[], list[np.ndarray]]) -> None:
        self._arrays = arrays
        self._seen = [array.tobytes() for array in arrays()]

    def changed(self) -> bool:
        """Whether any of the arrays differs by now."""
        return [array.tobytes() for array in self._arrays()] != self._seen


def form_changes(forms: Iterable[ufl.Form]) -> ChangeDetector:
    """A detector of changes in the Constants and Functions of some forms."""
    constants = [constant for form in forms for constant in form.constants()]
    functions = [function for form in forms for function in form.coefficients()]
    return ChangeDetector(lambda: [c.value for c in constants] + [f.x.array for f in functions])


class FixedMesh:
    """A mesh that must stay where it is."""

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self._watch = ChangeDetector(lambda: [mesh.geometry.x])

    def check(self) -> None:
        """Raise `InputError` if this rank's part has moved."""
        if self._watch.changed():
            raise InputError(
                "The mesh has been moved or scaled since the problem was made. Move it first and "
                "make the problem then, or put geometry.x back from a copy."
            )
