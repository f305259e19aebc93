"""The tables and keys of a case file.

Values are checked by the classes that they build, so Python and the case file refuse alike.
"""

import itertools
import logging
import unicodedata
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import BaseModel, BeforeValidator, model_validator

from fsi_dolfinx.case.values import (
    Direction,
    Length,
    MaybeRegion,
    Region,
    SignalTable,
    Steps,
    Vector,
    aspect_list,
    axes_of,
    axes_or_none,
    check_fields,
    check_files,
    check_keys,
    checked,
    frequency_list,
    octave_list,
    one_of,
    positive,
    signal_table,
    word,
)
from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.cavities import CAVITY
from fsi_dolfinx.meshing.deck import reading_of, system_of_units
from fsi_dolfinx.meshing.files import is_a_deck
from fsi_dolfinx.meshing.meshes import MeshData
from fsi_dolfinx.meshing.sizing import check_symmetry
from fsi_dolfinx.parts.compliant_walls import CompliantWalls
from fsi_dolfinx.parts.fluid import FluidRegions
from fsi_dolfinx.parts.frame import Frame
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.parts.shell import Shells
from fsi_dolfinx.parts.solid import DEGREES, Solids
from fsi_dolfinx.parts.supports import NO_SOLID
from fsi_dolfinx.physics import signals
from fsi_dolfinx.physics.charges import Charge
from fsi_dolfinx.physics.fittings import Mass, Mount
from fsi_dolfinx.physics.materials import Boundary, Fluid, Shell, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.physics.probes import QUANTITIES, Probe
from fsi_dolfinx.physics.sources import PlaneWave, PointSource, Wave
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.echo import check_rows
from fsi_dolfinx.post.shock_spectra import QUALITY
from fsi_dolfinx.studies.modes import check_count
from fsi_dolfinx.studies.plan import SPLITS
from fsi_dolfinx.tdbem.near_zone import check_distant_pairs

_WAVES: dict[str, Any] = {"plane": PlaneWave, "point": PointSource, "charge": Charge}
_SHAPES = {  # the keys that each needs, and those that it may have
    "sphere": (["radius"], ["inner_radius"]),
    "box": (["lengths"], []),
    "cylinder": (["radius", "length"], ["round_ends"]),
}


logger = logging.getLogger(__name__)


class Table(BaseModel, frozen=True, strict=True):
    """A table that names the nearest key for each that it does not know."""

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            raise InputError(f"This must be a table of keys and values; got {given!r}.")
        needed = [key for key, field in cls.model_fields.items() if field.is_required()]
        check_keys(given, needed, [key for key in cls.model_fields if key not in needed], "")
        return given

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._check()
        return self

    def _check(self) -> None:
        """Refuse keys that do not go together."""

    def given(self, *left_out: str) -> dict[str, Any]:
        """The keys that the file sets, with their values."""
        return {key: getattr(self, key) for key in self.model_fields_set if key not in left_out}


class PartTable(Table, frozen=True):
    """A table that assigns a kind of part to a region. A `Case` may list any such table."""

    kind: ClassVar[type[Part]]
    takes_surfaces: ClassVar[bool] = False  # whether its region may be one

    region: MaybeRegion = None

    def build(self) -> Any:
        """The material that the part is given: by default, this table itself."""
        return self

    def material_on(self, data: MeshData, region: Any) -> Any:
        """The material for a region of a mesh, which may add to what the table says."""
        return self.build()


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


class PlaneTable(Table, frozen=True):
    """One ``[[plane]]``."""

    type: Annotated[str, BeforeValidator(word)]
    point: Vector
    normal: Direction
    reflection: Any = None

    def _check(self) -> None:
        self.build()

    def build(self) -> Plane:
        """The plane."""
        return Plane(**self.given())


class IncidentTable(Table, frozen=True):
    """One ``[[incident]]``."""

    type: Annotated[str, one_of(*_WAVES)]
    signal: Annotated[dict[str, Any] | None, BeforeValidator(signal_table)] = None
    direction: Direction = None
    origin: Vector = None
    position: Vector = None
    mass: Any = None
    explosive: str | None = None
    peak_pressure: Any = None
    peak_exponent: Any = None
    decay_time: Any = None
    decay_exponent: Any = None
    delay: Any = None

    def _check(self) -> None:
        owner = "charge" if self.type == "charge" else f"{self.type} wave"
        check_fields(_WAVES[self.type], self.given("type"), owner)
        if self.type == "charge":
            Charge(**self.given("type"))

    def build(self, driver: signals.Signal | Charge) -> Wave | Charge:
        """The wave."""
        if isinstance(driver, Charge):
            return driver
        return _WAVES[self.type](**self.given("type", "signal"), signal=driver)


class SupportTable(Table, frozen=True):
    """One ``[[support]]``."""

    region: Region
    components: Annotated[list[str], BeforeValidator(axes_of)] = ["x", "y", "z"]
    rotations: Annotated[list[str] | None, BeforeValidator(axes_or_none)] = None
    displacement: Vector = None
    signal: Annotated[dict[str, Any] | None, BeforeValidator(signal_table)] = None

    def _check(self) -> None:
        if (self.displacement is None) != (self.signal is None):
            raise InputError("A support that moves needs a displacement, in m, and a signal.")
        for axis, length in zip("xyz", self.displacement or (), strict=False):
            if length and axis not in self.components:
                raise InputError(f"The support moves along {axis}. Add that to its components.")


class LoadTable(Table, frozen=True):
    """One ``[[load]]``."""

    region: Region
    signal: SignalTable
    pressure: Annotated[float | None, checked(lambda k, v: check_number(k, v, "Pa"))] = None
    traction: Vector = None

    def _check(self) -> None:
        if (self.pressure is None) == (self.traction is None):
            raise InputError("Give either a pressure or a traction, in Pa.")


class TimeTable(Table, frozen=True):
    """``[time]``."""

    end: Annotated[float | None, positive("s")] = None
    step: Annotated[float | None, positive("s")] = None


class SolverTable(Table, frozen=True):
    """``[solver]``."""

    scheme: Annotated[str, one_of(*SCHEMES)] = "energy"
    degree: Annotated[int, one_of(*DEGREES)] = 2
    split: Annotated[int | None, one_of(*SPLITS)] = None
    distant_pairs: Annotated[bool | float | None, checked(lambda _, x: check_distant_pairs(x))] = (
        None
    )
    iterative: bool = False
    petsc_options: dict[str, Any] = {}

    def _check(self) -> None:
        for key, value in self.petsc_options.items():
            if not isinstance(value, str | int | float):
                raise InputError(
                    f"The PETSc option {key} must be a word or a number; got {value!r}."
                )


class ProbeTable(Table, frozen=True):
    """One ``[[probe]]``."""

    name: str
    quantity: Annotated[str, BeforeValidator(word)]
    point: Vector = None
    direction: Direction = None
    node: Any = None
    element: Any = None
    side: Any = None

    def _check(self) -> None:
        if not self.name.strip() or not all(
            c.isprintable() or unicodedata.category(c) == "Zs" for c in self.name
        ):
            raise InputError(f"name must be printable text on one line; got {self.name!r}.")
        self.build()

    def build(self) -> Probe:
        """The probe."""
        return Probe(**self.given("name"))


class TargetStrengthTable(Table, frozen=True):
    """``[target_strength]``."""

    frequencies: Annotated[list[float], BeforeValidator(frequency_list)]
    direction: Direction = None
    aspects: Annotated[list[float] | None, BeforeValidator(aspect_list)] = None
    elevation: Any = None
    source_aspect: Any = None
    continue_ringing: bool | None = None

    def _check(self) -> None:
        if self.aspects and self.direction:
            raise InputError("Give the listener either `aspects` or a `direction`.")
        if not self.aspects and (self.elevation, self.source_aspect) != (None, None):
            raise InputError("`elevation` and `source_aspect` go with `aspects`. Give those too.")
        check_rows(len(self.frequencies), len(self.aspects or [0]))
        self.directions()

    def directions(self) -> tuple[Any, np.ndarray | None]:
        """Towards the listeners, and with aspects towards their sources."""
        if not self.aspects:
            return self.direction, None
        elevation = 0.0 if self.elevation is None else self.elevation
        return aspect_directions(self.aspects, elevation, self.source_aspect)


class ShockSpectrumTable(Table, frozen=True):
    """``[shock_spectrum]``."""

    frequencies: Annotated[list[float], BeforeValidator(octave_list)]
    quality: Annotated[float, checked(lambda k, v: check_number(k, v, "", low=0.5))] = QUALITY


class ModesTable(Table, frozen=True):
    """``[modes]``."""

    count: Annotated[int, checked(check_count)]


class AccuracyTable(Table, frozen=True):
    """``[accuracy]``."""

    tolerance: Annotated[float, checked(lambda k, v: check_number(k, v, "", low=0, high=1))]
    minutes: Annotated[float | None, positive("minutes")] = None


class OutputTable(Table, frozen=True):
    """``[output]``."""

    fields_every: Steps = None
    checkpoint_every: Steps = None
    envelopes: bool = False


_SEVERAL = BeforeValidator(lambda given: given if isinstance(given, list) else [given])
_T = TypeVar("_T")
Several = Annotated[list[_T], _SEVERAL]  # tables, of which one alone needs only single brackets


class Case(Table, frozen=True):
    """A whole case file."""

    mesh: MeshTable
    fluid: FluidTable = FluidTable.model_construct()  # none, as modes allow
    solid: Several[SolidTable] = []
    shell: Several[ShellTable] = []
    fluid_region: Several[FluidRegionTable] = []
    boundary: Several[BoundaryTable] = []
    mass: Several[MassTable] = []
    mount: Several[MountTable] = []
    plane: Several[PlaneTable] = []
    time: TimeTable = TimeTable()
    accuracy: AccuracyTable | None = None
    incident: Several[IncidentTable] = []
    support: Several[SupportTable] = []
    load: Several[LoadTable] = []
    probe: Several[ProbeTable] = []
    solver: SolverTable = SolverTable()
    target_strength: TargetStrengthTable | None = None
    shock_spectrum: ShockSpectrumTable | None = None
    modes: ModesTable | None = None
    output: OutputTable = OutputTable()

    def _check(self) -> None:
        if self.marches():
            self._check_march()
        elif idle := self.model_fields_set & {"time", "output", "shock_spectrum"} or {
            f"solver.{key}" for key in self.solver.given("degree", "split")
        }:
            raise InputError(f"{min(idle)} is for a march, and nothing drives one. Leave it out.")
        if self.mesh.shape and not (self.mesh.size or self.accuracy):
            raise InputError(
                f"[mesh] size must be given for a {self.mesh.shape}, or else [accuracy] tolerance."
            )
        self._check_bodies()
        mirrors_of(table.build() for table in self.plane)

    def _check_march(self) -> None:
        if not self.is_wet():
            raise InputError("The key fluid must be given, unless only [modes] are asked for.")
        only_echo = self.target_strength and not self.probe
        if self.time.end is None and not only_echo:
            raise InputError("[time] end must be given, unless only target strength is asked for.")
        if self.accuracy and not (self.probe or self.target_strength):
            raise InputError("A tolerance is for probes or a target strength. Ask for one of them.")
        if not (self.driven() or only_echo):
            raise InputError(
                "Nothing drives the body. Add an [[incident]] wave or a [[load]], or move a "
                "[[support]]."
            )
        if "acceleration" not in self.columns().values() and self.shock_spectrum:
            raise InputError("A shock spectrum is of `acceleration` probes. Add one.")

    def _check_bodies(self) -> None:
        tables = [(name, table) for name, table in self.parts() if table.kind.dimensions]
        of_a_deck = is_a_deck(self.mesh.file)
        if not (tables or of_a_deck):
            raise InputError(
                "A [[solid]], a [[shell]], a [[fluid_region]] or a [[boundary]] must be given, to "
                "say what the bodies are."
            )
        if self.shell and any(table.region != CAVITY for table in self.fluid_region):
            raise InputError(f'Among shells, a [[fluid_region]] fills the region "{CAVITY}".')
        elastic = self.solid or self.shell or self.relies_on_the_deck()
        if not (self.shell or self.relies_on_the_deck()) and any(
            table.rotations is not None for table in self.support
        ):
            raise InputError("Only a shell's support has `rotations`. Leave them out.")
        for (one, first), (other, second) in itertools.combinations(tables, 2):
            if first.region == second.region and {one, other} != {"solid", "shell"}:
                which = f"Two [[{one}]] tables" if one == other else f"[[{one}]] and [[{other}]]"
                raise InputError(
                    f"{which} have the same region. Give each its own; one table alone may have "
                    "none, and takes the bodies that are left."
                )
        if (self.support or self.load) and not elastic:
            raise InputError(f"A {'support' if self.support else 'load'} {NO_SOLID}")
        if self.fluid.cavity and not (elastic or self.fluid_region):
            raise InputError("No sound passes a [[boundary]] to a cavity. Leave `cavity` out.")

    def parts(self) -> list[tuple[str, PartTable]]:
        """The tables that say what the bodies are, each with its name."""
        listed = ((name, tables) for name, tables in self if isinstance(tables, list))
        return [(name, x) for name, tables in listed for x in tables if isinstance(x, PartTable)]

    def is_curved(self) -> bool:
        """Whether the cells follow curved walls, as they do by default in fourth order."""
        if self.mesh.curved is None:
            return bool(self.accuracy or self.solver.scheme == "energy4")
        return self.mesh.curved

    def is_wet(self) -> bool:
        """Whether it has a fluid."""
        return "fluid" in self.model_fields_set

    def marches(self) -> bool:
        """Whether it asks for more than modes."""
        return not self.modes or bool(self.driven() or self.probe or self.target_strength)

    def relies_on_the_deck(self) -> bool:
        """Whether it leaves some bodies, or all, to a deck's own materials."""
        tables = [table for _, table in self.parts() if table.kind.dimensions]
        return is_a_deck(self.mesh.file) and (
            not tables or (bool(self.mesh.units) and all(x.region is not None for x in tables))
        )

    def driven(self) -> bool:
        """Whether it has a wave, a load or a moving support."""
        return bool(self.incident or self.load or any(table.signal for table in self.support))

    def columns(self) -> dict[str, str]:
        """The quantity of each column of probes.csv after the time."""
        columns: dict[str, str] = {}
        for k, probe in enumerate(self.probe):
            ends = ("_x", "_y", "_z") if QUANTITIES[probe.quantity].is_vector else ()
            names = [probe.name + end for end in ends]
            taken = ["time", *columns, *(other.name for other in self.probe[:k])]
            for name in {probe.name, *names}.intersection(taken):
                raise InputError(f"The name {name!r} is used twice in probes.csv. Rename a probe.")
            columns |= dict.fromkeys(names or [probe.name], probe.quantity)
        return columns


def with_signals(tables: dict[str, Any]) -> list[dict[str, Any]]:
    """A dumped case's tables that have a signal or a charge, in the order of a march's sources."""
    listed = (table for name in ("incident", "load", "support") for table in tables.get(name, []))
    return [table for table in listed if table.get("signal") or table.get("mass")]
