"""Notices of what a user's forms miss. DOLFINx integrates over an absent tag in silence."""

import logging

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl

from fsi_dolfinx.errors import place
from fsi_dolfinx.runtime.parallel import concatenated

logger = logging.getLogger(__name__)


def note_empty_tags(form: ufl.Form, name: str, comm: MPI.Comm) -> None:
    """Name each tag of a form's measures that marks nothing. Collective."""
    empty = set()
    for integral in form.integrals():
        data, tags = integral.subdomain_data(), integral.subdomain_id()
        for tag in tags if isinstance(tags, tuple) else [tags]:
            if isinstance(tag, str) or isinstance(data, list):  # everywhere, or listed by hand
                continue
            marked = isinstance(data, dolfinx.mesh.MeshTags) and len(data.find(tag)) > 0
            if not comm.allreduce(marked, op=MPI.LOR):
                empty.add(int(tag))
    for tag in sorted(empty):
        logger.warning(
            "%s has an integral over the tag %d, which marks nothing, so that part is zero. Check "
            "the number, and the measure's subdomain_data.",
            *(name, tag),
        )


def note_gaps(name: str, space: dolfinx.fem.FunctionSpace, empty: np.ndarray) -> None:
    """Say where a form leaves some owned dofs of a vector space `empty`. Collective."""
    points = space.tabulate_dof_coordinates()[np.flatnonzero(empty)[:1] // 3]
    points = concatenated(space.mesh.comm, points)
    if len(points):
        logger.warning(
            "The %s form is zero at %s. Check that its measures cover the whole solid.",
            *(name, place(points[0])),
        )
