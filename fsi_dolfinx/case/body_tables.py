"""The tables of a case file that say what the bodies and the fluid are."""

import logging
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator

from fsi_dolfinx.case.table import PartTable, Table
from fsi_dolfinx.case.values import (
    Length,
    Vector,
    check_files,
    check_keys,
    checked,
    one_of,
    positive,
    word,
)
from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.deck import reading_of, system_of_units
from fsi_dolfinx.meshing.files import is_a_deck
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.sizing import check_symmetry
from fsi_dolfinx.parts.compliant_walls import CompliantWalls
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.frame import Frame
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.parts.shell import Shells
from fsi_dolfinx.parts.solid import Solids
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid

_SHAPES = {  # the keys that each needs, and those that it may have
    "sphere": (["radius"], ["inner_radius"]),
    "box": (["lengths"], []),
    "cylinder": (["radius", "length"], ["round_ends"]),
}


logger = logging.getLogger(__name__)


class MeshTable(Table, frozen=True):
    """``[mesh]``."""

    file: Annotated[str | list[str] | None, checked(check_files)] = None
    shape: Annotated[str | None, one_of(*_SHAPES)] = None
    size: Length = None
    inner_size: Length = None
    edge_size: Length = None
    per_turn: Annotated[float | None, checked(lambda k, v: check_number(k, v, "", least=0))] = None
    detail: Annotated[float | None, checked(lambda k, v: check_number(k, v, "m", least=0))] = None
    symmetry: Annotated[str | None, checked(check_symmetry)] = None
    curved: bool | None = None
    regions: str | None = None
    scale: Annotated[float, positive("metres for each unit of the file")] = 1.0
    units: Annotated[str | None, checked(lambda _, name: system_of_units(name))] = None
    ignore: Annotated[str | list[str] | None, checked(lambda _, x: reading_of("m-kg-s", x))] = None
    rotation: Vector = None
    offset: Vector = None
    radius: Length = None
    inner_radius: Any = 0.0
    length: Length = None
    lengths: Vector = None
    round_ends: bool = False

    def _check(self) -> None:
        if (self.file is None) == (self.shape is None):
            raise InputError(f"Give either a file or a shape ({', '.join(_SHAPES)}).")
        needed, optional = (
            _SHAPES[self.shape] if self.shape else ([], ["scale", "regions", "detail"])
        )
        owner = self.shape or "mesh file"
        optional = [*optional, "size", "inner_size", "per_turn", "curved", "symmetry"]
        optional += ["edge_size", "rotation", "offset"] + ["units", "ignore"] * is_a_deck(self.file)
        fields = type(self).model_fields
        given = [key for key, v in self.given("file", "shape").items() if v != fields[key].default]
        check_keys(given, needed, optional, owner)


class AnyFluid(Table, frozen=True):
    """A fluid, by its name or by its constants."""

    material: str | None = None
    density: Any = None
    sound_speed: Any = None

    def _check(self) -> None:
        self.build()

    def build(self) -> Fluid:
        """The fluid."""
        if self.material is None:
            return Fluid(self.density, self.sound_speed)
        optional = [key for key in type(self).model_fields if key not in AnyFluid.model_fields]
        check_keys(self.given("material"), [], optional, "named fluid's")
        return Fluid.named(self.material)


class FluidTable(AnyFluid, frozen=True):
    """``[fluid]``."""

    flood_cavities: bool = False
    cavity: AnyFluid | None = None
    ambient_pressure: Annotated[float, checked(lambda k, v: check_number(k, v, "Pa", least=0))] = (
        ATMOSPHERE
    )

    def _check(self) -> None:
        self.build()
        if self.flood_cavities and self.cavity:
            raise InputError("The cavities are flooded, or hold the `cavity` fluid. Choose one.")


class FluidRegionTable(AnyFluid, PartTable, frozen=True):
    """One ``[[fluid_region]]``."""

    kind = FluidRegions


class BoundaryTable(PartTable, frozen=True):
    """One ``[[boundary]]``."""

    kind = CompliantWalls
    takes_surfaces = True

    type: Annotated[str, BeforeValidator(word)]
    impedance: Any = None

    def _check(self) -> None:
        self.build()

    def build(self) -> Boundary:
        """The boundary."""
        return Boundary(self.type, self.impedance)


class SolidTable(PartTable, frozen=True):
    """One ``[[solid]]``."""

    kind: ClassVar[type[Part]] = Solids

    material: str | None = None
    density: Any = None
    youngs_modulus: Any = None
    poisson_ratio: Any = None
    p_wave_speed: Any = None
    s_wave_speed: Any = None
    lame_lambda: Any = None
    lame_mu: Any = None
    mass_damping: Any = 0.0
    stiffness_damping: Any = 0.0
    loss_factor: Any = 0.0
    loss_frequency: Any = None

    def _check(self) -> None:
        self.build()

    def build(self) -> Solid:
        """The material."""
        values = self.given("region", "material", "density", "thickness")
        if self.material is None and self.density is None:
            raise InputError(
                "Give a `material`, or a `density` with two elastic constants. To use a deck's own "
                "materials, leave the table out."
            )
        if self.material is None:
            return Solid(self.density, **values)
        optional = ["region", "mass_damping", "stiffness_damping", "loss_factor", "loss_frequency"]
        check_keys(self.given("material", "thickness"), [], optional, "named material's")
        return Solid.named(self.material, **values)


class ShellTable(SolidTable, frozen=True):
    """One ``[[shell]]``. It builds its material."""

    kind = Shells

    thickness: Length = None

    def material_on(self, data: MeshData, region: Any) -> Shell:
        """The shell, with the mesh's thickness unless the table has its own. Collective."""
        if data.thickness is None:
            raise InputError("The mesh has no faces but its solids'. Leave the [[shell]] out.")
        own = data.thickness if region is None else data.thickness[data.cells[region]]
        if self.thickness and data.mesh.comm.allreduce(np.isfinite(own).sum()):
            logger.info("A thickness of %g m takes the place of the deck's.", self.thickness)
        return Shell(self.build(), self.thickness or data.thickness)


class FittingTable(PartTable, frozen=True):
    """Something that stands at a point."""

    kind = Frame
    builds: ClassVar[type]

    point: Vector
    name: str = ""

    def _check(self) -> None:
        if self.region is not None:
            raise InputError("It stands at its `point`. Leave `region` out.")
        self.build()

    def build(self) -> Any:
        """The mass or the mount."""
        return self.builds(**self.given("region"))


class MassTable(FittingTable, frozen=True):
    """One ``[[mass]]``."""

    builds = Mass

    mass: Any
    inertia: Any = 0.0


class MountTable(FittingTable, frozen=True):
    """One ``[[mount]]``."""

    builds = Mount

    stiffness: Any
    damping: Any = 0.0
    carries: str | None = None
