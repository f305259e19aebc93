"""The arguments of `solve` and `natural_modes` that make a mesh, or depend on one."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import dolfinx

from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.sizing import ANY_SIZE
from fsi_dolfinx.parts.forms import Forms, elements_of, space_of, with_degree
from fsi_dolfinx.parts.mesh_checks import check_build
from fsi_dolfinx.physics.charges import Sources
from fsi_dolfinx.scripting.sections import sections_of
from fsi_dolfinx.studies.plan import MESH_SETTINGS
from fsi_dolfinx.studies.scene import Contents, Geometry, GivenMesh, Meshed

OnAMesh = Callable[[MeshData, dolfinx.fem.FunctionSpace], Any]


def geometry_of(mesh: Callable[..., MeshData] | MeshData, may_simplify: bool) -> Geometry:
    """That of a user's mesh, or of their function that makes one."""
    if callable(mesh):
        return _Mesher(mesh, may_simplify and _takes(mesh, "detail"))
    return GivenMesh(_checked_mesh(mesh))


def checked_settings(
    settings: Mapping[str, Any], others: list[str], remeshable: bool
) -> dict[str, Any]:
    """Refuse any but the mesh's settings, if it can be made again, and some `others`."""
    known = [*others, *MESH_SETTINGS * remeshable]
    for name in settings:
        if name not in known:
            raise InputError(unknown("setting", name, known))
    return dict(settings)


def _checked_mesh(data: Any) -> MeshData:
    if not isinstance(data, MeshData):
        raise InputError(
            "mesh must be an fsi_dolfinx.MeshData, or a function that returns one. For a mesh "
            "of your own, that is MeshData(mesh, cell_tags, facet_tags)."
        )
    if data.mesh is not None or not data.structure:
        check_build(data.mesh)
    return data


def _takes(make: Callable[..., MeshData], argument: str) -> bool:
    """Whether a function names an argument, and the user has not bound it."""
    bound = getattr(make, "keywords", {})
    return argument in inspect.signature(make).parameters.keys() - bound.keys()


class _Mesher(NamedTuple):
    """The `Geometry` of a user's function."""

    make: Callable[..., MeshData]
    simplifiable: bool

    def coarse(self) -> Meshed:
        data = self.make(size=ANY_SIZE, inner_size=None, per_turn=0.0, curved=False)
        return Meshed(_checked_mesh(data), remeshable=True)

    def meshed(self, sizes: Mapping[str, Any]) -> Meshed:
        sizes = dict(sizes)
        if not sizes["detail"]:
            del sizes["detail"]
        for name in "symmetry", "edge_size":
            if not (sizes[name] and _takes(self.make, name)):
                del sizes[name]
        sizes["per_turn"] = sizes["per_turn"] or 0.0
        return Meshed(_checked_mesh(self.make(**sizes, curved=True)), remeshable=True)


class Arguments(NamedTuple):
    """Those that may depend on the mesh."""

    bodies: Mapping[str, Any]
    sources: Sources | OnAMesh
    bcs: OnAMesh | None

    def on_mesh(self, data: MeshData, degree: int) -> Contents:
        """The sections, the sources and the supports."""
        if data.mesh is None:
            if self.bcs:
                raise InputError("`bcs` hold shells or solids. Hold beams in the deck.")
            return Contents(sections_of(data, **self.bodies))
        space = dolfinx.fem.functionspace(data.mesh, ("Lagrange", degree, (3,)))
        solid = self.bodies["solid"]
        if callable(solid) or isinstance(solid, Forms):
            solid = _forms_on(data, space, solid)
            space = space_of(solid)
        return Contents(
            sections_of(data, **{**self.bodies, "solid": solid}),
            self.sources(data, space) if callable(self.sources) else self.sources,
            lambda: list(self.bcs(data, space)) if self.bcs else [],
        )


def _forms_on(data: MeshData, space: dolfinx.fem.FunctionSpace, given: Forms | OnAMesh) -> Forms:
    degree = space.ufl_element().degree
    forms = given(data, space) if callable(given) else with_degree(given, degree)
    fits = isinstance(forms, Forms) and space_of(forms).mesh is data.mesh
    if not fits or elements_of(forms)[0].degree != degree:
        raise InputError(
            "A tolerance needs Forms on each mesh that it makes, at the degree that it chooses. "
            "Give `solid` as a function of the MeshData and the space that returns such Forms."
        )
    return forms
