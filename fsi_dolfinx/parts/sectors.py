"""The cells that stand for all those of a symmetric mesh, and matrices from them alone."""

from collections.abc import Sequence

import numpy as np
import ufl

from fsi_dolfinx.parts.layout import Layout
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.linalg import Matrix
from fsi_dolfinx.runtime.parallel import concatenated
from fsi_dolfinx.tdbem.images import Mirror
from fsi_dolfinx.wetting.folding import twin_points


def twin_cells(layout: Layout, mirror: Mirror) -> np.ndarray | None:
    """The image of each of all ranks' cells, if that is another with the same materials."""
    mesh = layout.mesh
    centres = concatenated(mesh.comm, mesh.geometry.x[compat.cell_nodes(mesh)].mean(axis=1))
    places = twin_points(centres, mirror)
    if places is None or (places == np.arange(len(places))).any():
        return None
    materials = np.column_stack([layout.choice, layout.marks, layout.beyond])
    materials = concatenated(mesh.comm, materials)
    return places if np.array_equal(materials, materials[places]) else None


class Assembler:
    """Makes the matrices of forms on a layout's measures, for fields that are even in some planes.

    Of each cell and its images it takes one, as many times over. Collective.
    """

    def __init__(self, layout: Layout, mirrors: Sequence[Mirror]) -> None:
        self._comm = comm = layout.mesh.comm
        self._copies = 2 ** len(mirrors)
        counts = comm.allgather(len(layout.choice))
        images = np.arange(sum(counts))[None]
        for mirror in mirrors:
            images = np.vstack([images, images[:, twin_cells(layout, mirror)]])
        orbits = np.sort(images[:, images.argmin(axis=0) == 0], axis=0)
        # Each sector gives a part, so that each rank has some.
        count = orbits.shape[1]
        taken = np.zeros(sum(counts), dtype=bool)
        taken[orbits[np.arange(count) * self._copies // count, np.arange(count)]] = True
        self._taken = np.split(taken, np.cumsum(counts))[comm.rank]

    def __call__(self, form: ufl.Form) -> Matrix:
        """Assemble a bilinear form."""
        if self._copies == 1:
            return Matrix.from_form(form, self._comm)
        kept: dict[str, list] = {}
        for integral in form.integrals():
            ((tag, entities),) = integral.subdomain_data()
            rows = entities.reshape(-1, 1 if integral.integral_type() == "cell" else 2)
            kept[integral.integral_type()] = [(tag, rows[self._taken[rows[:, 0]]].ravel())]
        integrals = [
            x.reconstruct(subdomain_data=kept[x.integral_type()]) for x in form.integrals()
        ]
        return Matrix.from_form(ufl.Form(integrals), self._comm).scaled(self._copies)
