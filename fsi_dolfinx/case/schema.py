"""The tables and keys of a case file.

Values are checked by the classes that they build, so Python and the case file refuse alike.
"""

import itertools
import unicodedata
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import BeforeValidator

from fsi_dolfinx.case.body_tables import (
    BoundaryTable,
    FluidRegionTable,
    FluidTable,
    MassTable,
    MeshTable,
    MountTable,
    ShellTable,
    SolidTable,
)
from fsi_dolfinx.case.table import PartTable, Table
from fsi_dolfinx.case.values import (
    Direction,
    Region,
    SignalTable,
    Steps,
    Vector,
    aspect_list,
    axes_of,
    axes_or_none,
    check_fields,
    checked,
    frequency_list,
    octave_list,
    one_of,
    positive,
    signal_table,
    word,
)
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError, check_number
from fsi_dolfinx.meshing.cavities import CAVITY
from fsi_dolfinx.meshing.files import is_a_deck
from fsi_dolfinx.parts.solid import DEGREES
from fsi_dolfinx.parts.supports import NO_SOLID
from fsi_dolfinx.physics import signals
from fsi_dolfinx.physics.charges import Charge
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
