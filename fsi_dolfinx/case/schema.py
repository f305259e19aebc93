"""The tables and keys of a case file.

Values are checked by the classes that they build, so Python and the case file refuse alike.
"""

import dataclasses
import itertools
import unicodedata
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ValidationInfo, model_validator

from fsi_dolfinx.bodies.forms import DEGREES
from fsi_dolfinx.bodies.supports import NO_SOLID
from fsi_dolfinx.coupling.cavitation import ATMOSPHERE
from fsi_dolfinx.coupling.schemes import SCHEMES
from fsi_dolfinx.errors import InputError, check_direction, check_number, check_vector, unknown
from fsi_dolfinx.physics import signals
from fsi_dolfinx.physics.charges import Charge
from fsi_dolfinx.physics.materials import Boundary, Fluid, Solid
from fsi_dolfinx.physics.planes import Plane, mirrors_of
from fsi_dolfinx.physics.sources import PlaneWave, PointSource, Wave
from fsi_dolfinx.post.aspects import aspect_directions
from fsi_dolfinx.post.probes import VECTORS, Probe
from fsi_dolfinx.post.shock_spectra import QUALITY
from fsi_dolfinx.problem import SPLITS
from fsi_dolfinx.runtime.text import folded
from fsi_dolfinx.tdbem.horizon import check_distant_pairs

SIGNALS: dict[str, Any] = {
    "gaussian": signals.Gaussian,
    "ricker": signals.Ricker,
    "tone_burst": signals.ToneBurst,
    "chirp": signals.Chirp,
    "step": signals.Step,
    "exponential": signals.Exponential,
    "file": signals.Measured,
}
_WAVES: dict[str, Any] = {"plane": PlaneWave, "point": PointSource, "charge": Charge}
_SHAPES = {  # the keys that each needs, and those that it may have
    "sphere": (["radius"], ["inner_radius"]),
    "box": (["lengths"], []),
    "cylinder": (["radius", "length"], ["round_ends"]),
}
_MOST_VALUES = 100_000  # in a range of frequencies or aspects


def _checked(check: Any) -> Any:
    """Run `check(key, value)` on a value as it was typed."""

    def validate(value: Any, info: ValidationInfo) -> Any:
        check(info.field_name, value)
        return value

    return BeforeValidator(validate)


def _positive(unit: str) -> Any:
    return _checked(lambda key, value: check_number(key, value, unit, low=0))


def _word(value: Any) -> Any:
    """One of our own words, however it is capitalised or spaced."""
    return folded(value).replace(" ", "_").replace("-", "_") if isinstance(value, str) else value


def _one_of(*options: Any) -> Any:
    def validate(value: Any, info: ValidationInfo) -> Any:
        if _word(value) not in options or isinstance(value, bool):
            raise InputError(unknown(str(info.field_name), value, options))
        return _word(value)

    return BeforeValidator(validate)


def _check_region(key: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"{key} must be a group's name or number; got {value!r}.")


def _check_files(key: str, value: Any) -> None:
    if not all(
        isinstance(name, str) for name in (value if value and type(value) is list else [value])
    ):
        raise InputError(
            f"{key} must be a file's name in quotes, or a list of those; got {value!r}."
        )


def _check_steps(key: str, value: Any) -> None:
    if type(value) is not int or value < 0:
        raise InputError(f"{key} must be a whole number of steps, or 0 for none; got {value!r}.")


def check_keys(given: Any, needed: list[str], optional: list[str], owner: str) -> None:
    """Refuse missing keys, and keys that `owner` does not take."""
    for key in given:
        if key not in needed + optional:
            raise InputError(unknown(f"{owner} key".strip(), key, needed + optional))
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{' and '.join(missing)} must be given{owner and ' for a ' + owner}.")


def _check_fields(kind: Any, given: Any, owner: str) -> None:
    """The same, where the keys are the fields of a dataclass."""
    fields = dataclasses.fields(kind)
    needed = [f.name for f in fields if f.default is dataclasses.MISSING]
    check_keys(given, needed, [f.name for f in fields if f.name not in needed], owner)


def _signal(table: Any) -> dict[str, Any]:
    if not isinstance(table, dict) or "type" not in table:
        raise InputError('signal must be a table such as { type = "gaussian", width = 1e-4 }.')
    kind = _word(table["type"])
    table = table | {"type": kind}
    values = {key: table[key] for key in table if key != "type"}
    if not isinstance(kind, str) or kind not in SIGNALS:
        raise InputError(unknown("signal type", kind, SIGNALS))
    if kind == "file":
        check_keys(
            values,
            ["path"],
            ["column", "sensitivity", "sensitivity_db", "amplitude", "delay"],
            "file signal",
        )
        if not isinstance(values["path"], str):
            raise InputError(f"path must be a file's name in quotes; got {values['path']!r}.")
        if type(values.get("column", 2)) not in (str, int):
            raise InputError(f"column must be a heading or a number; got {values['column']!r}.")
        return table
    _check_fields(SIGNALS[kind], values, f"{kind} signal")
    SIGNALS[kind](**values)
    return table


Length = Annotated[float | None, _positive("m")]
Vector = Annotated[list[float] | None, _checked(check_vector)]
Direction = Annotated[list[float] | None, _checked(check_direction)]
Region = Annotated[str | int, _checked(_check_region)]
MaybeRegion = Annotated[str | int | None, _checked(_check_region)]
SignalTable = Annotated[dict[str, Any], BeforeValidator(_signal)]
Steps = Annotated[int | None, _checked(_check_steps)]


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


class MeshTable(Table, frozen=True):
    """``[mesh]``."""

    file: Annotated[str | list[str] | None, _checked(_check_files)] = None
    shape: Annotated[str | None, _one_of(*_SHAPES)] = None
    size: Length = None
    inner_size: Length = None
    per_turn: Annotated[float | None, _checked(lambda k, v: check_number(k, v, "", least=0))] = None
    curved: bool | None = None
    regions: str | None = None
    scale: Annotated[float, _positive("metres for each unit of the file")] = 1.0
    offset: Vector = None
    radius: Length = None
    inner_radius: Any = 0.0
    length: Length = None
    lengths: Vector = None
    round_ends: bool = False

    def _check(self) -> None:
        if (self.file is None) == (self.shape is None):
            raise InputError(f"Give either a file or a shape ({', '.join(_SHAPES)}).")
        needed, optional = _SHAPES[self.shape] if self.shape else ([], ["scale", "regions"])
        owner = self.shape or "mesh file"
        optional = [*optional, "size", "inner_size", "per_turn", "curved", "offset"]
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
    ambient_pressure: Annotated[float, _checked(lambda k, v: check_number(k, v, "Pa", least=0))] = (
        ATMOSPHERE
    )

    def _check(self) -> None:
        self.build()
        if self.flood_cavities and self.cavity:
            raise InputError("The cavities are flooded, or hold the `cavity` fluid. Choose one.")


class FluidRegionTable(AnyFluid, frozen=True):
    """One ``[[fluid_region]]``."""

    region: MaybeRegion = None


class BoundaryTable(Table, frozen=True):
    """One ``[[boundary]]``."""

    type: Annotated[str, BeforeValidator(_word)]
    impedance: Any = None
    region: MaybeRegion = None

    def _check(self) -> None:
        self.build()

    def build(self) -> Boundary:
        """The boundary."""
        return Boundary(self.type, self.impedance)


class SolidTable(Table, frozen=True):
    """One ``[[solid]]``."""

    region: MaybeRegion = None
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
        values = self.given("region", "material", "density")
        if self.material is None:
            return Solid(self.density, **values)
        optional = ["region", "mass_damping", "stiffness_damping", "loss_factor", "loss_frequency"]
        check_keys(self.given("material"), [], optional, "named material's")
        return Solid.named(self.material, **values)


class PlaneTable(Table, frozen=True):
    """One ``[[plane]]``."""

    type: Annotated[str, BeforeValidator(_word)]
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

    type: Annotated[str, _one_of(*_WAVES)]
    signal: Annotated[dict[str, Any] | None, BeforeValidator(_signal)] = None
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
        _check_fields(_WAVES[self.type], self.given("type"), owner)
        if self.type == "charge":
            Charge(**self.given("type"))

    def build(self, driver: signals.Signal | Charge) -> Wave | Charge:
        """The wave."""
        if isinstance(driver, Charge):
            return driver
        return _WAVES[self.type](**self.given("type", "signal"), signal=driver)


def _axes(given: Any) -> list[str]:
    axes = list(given) if isinstance(given, str | list) else []
    axes = ["xyz"[a] if type(a) is int and 0 <= a < 3 else _word(a) for a in axes]
    if not axes or any(axis not in ("x", "y", "z") for axis in axes):
        raise InputError(f'components must list some of "x", "y" and "z"; got {given!r}.')
    return sorted(set(axes))


class SupportTable(Table, frozen=True):
    """One ``[[support]]``."""

    region: Region
    components: Annotated[list[str], BeforeValidator(_axes)] = ["x", "y", "z"]
    displacement: Vector = None
    signal: Annotated[dict[str, Any] | None, BeforeValidator(_signal)] = None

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
    pressure: Annotated[float | None, _checked(lambda k, v: check_number(k, v, "Pa"))] = None
    traction: Vector = None

    def _check(self) -> None:
        if (self.pressure is None) == (self.traction is None):
            raise InputError("Give either a pressure or a traction, in Pa.")


class TimeTable(Table, frozen=True):
    """``[time]``."""

    end: Annotated[float | None, _positive("s")] = None
    step: Annotated[float | None, _positive("s")] = None


class SolverTable(Table, frozen=True):
    """``[solver]``."""

    scheme: Annotated[str, _one_of(*SCHEMES)] = "energy"
    degree: Annotated[int, _one_of(*DEGREES)] = 2
    split: Annotated[int | None, _one_of(*SPLITS)] = None
    distant_pairs: Annotated[bool | float | None, _checked(lambda _, x: check_distant_pairs(x))] = (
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
    quantity: Annotated[str, BeforeValidator(_word)]
    point: Vector = None
    direction: Direction = None

    def _check(self) -> None:
        if not self.name.strip() or not all(
            c.isprintable() or unicodedata.category(c) == "Zs" for c in self.name
        ):
            raise InputError(f"name must be printable text on one line; got {self.name!r}.")
        self.build()

    def build(self) -> Probe:
        """The probe."""
        return Probe(**self.given("name"))


def _range(given: Any, name: str, owner: str, unit: str, low: float) -> list[float]:
    """One value, a list, or evenly spaced ones."""
    if isinstance(given, dict):
        check_keys(given, ["start", "stop", "count"], [], owner)
        check_number("start", given["start"], unit, low=low)
        check_number("stop", given["stop"], unit, low=given["start"])
        check_number("count", given["count"], "", least=2, high=_MOST_VALUES)
        if given["count"] % 1:
            raise InputError(f"count must be a whole number; got {given['count']!r}.")
        return np.linspace(given["start"], given["stop"], int(given["count"])).tolist()
    listed = given if isinstance(given, list) and given else [given]
    for value in listed:
        check_number(f"Each of {name}", value, unit, low=low)
    return listed


def _frequencies(given: Any) -> list[float]:
    return _range(given, "frequencies", "frequency band", "Hz", low=0)


def _aspects(given: Any) -> list[float]:
    return _range(given, "aspects", "range of aspects", "degrees", low=-np.inf)


class TargetStrengthTable(Table, frozen=True):
    """``[target_strength]``."""

    frequencies: Annotated[list[float], BeforeValidator(_frequencies)]
    direction: Direction = None
    aspects: Annotated[list[float] | None, BeforeValidator(_aspects)] = None
    elevation: Any = None
    source_aspect: Any = None
    continue_ringing: bool | None = None

    def _check(self) -> None:
        if self.aspects and self.direction:
            raise InputError("Give the listener either `aspects` or a `direction`.")
        if not self.aspects and (self.elevation, self.source_aspect) != (None, None):
            raise InputError("`elevation` and `source_aspect` go with `aspects`. Give those too.")
        self.directions()

    def directions(self) -> tuple[Any, np.ndarray | None]:
        """Towards the listeners, and with aspects towards their sources."""
        if not self.aspects:
            return self.direction, None
        elevation = 0.0 if self.elevation is None else self.elevation
        return aspect_directions(self.aspects, elevation, self.source_aspect)


class ShockSpectrumTable(Table, frozen=True):
    """``[shock_spectrum]``."""

    frequencies: Annotated[list[float], BeforeValidator(_frequencies)]
    quality: Annotated[float, _checked(lambda k, v: check_number(k, v, "", low=0.5))] = QUALITY


class AccuracyTable(Table, frozen=True):
    """``[accuracy]``."""

    tolerance: Annotated[float, _checked(lambda k, v: check_number(k, v, "", low=0, high=1))]


class OutputTable(Table, frozen=True):
    """``[output]``."""

    fields_every: Steps = None
    checkpoint_every: Steps = None


_SEVERAL = BeforeValidator(lambda given: given if isinstance(given, list) else [given])


class Case(Table, frozen=True):
    """A whole case file."""

    mesh: MeshTable
    fluid: FluidTable
    solid: Annotated[list[SolidTable], _SEVERAL] = []
    fluid_region: Annotated[list[FluidRegionTable], _SEVERAL] = []
    boundary: Annotated[list[BoundaryTable], _SEVERAL] = []
    plane: Annotated[list[PlaneTable], _SEVERAL] = []
    time: TimeTable = TimeTable()
    accuracy: AccuracyTable | None = None
    incident: Annotated[list[IncidentTable], _SEVERAL] = []
    support: Annotated[list[SupportTable], _SEVERAL] = []
    load: Annotated[list[LoadTable], _SEVERAL] = []
    probe: Annotated[list[ProbeTable], _SEVERAL] = []
    solver: SolverTable = SolverTable()
    target_strength: TargetStrengthTable | None = None
    shock_spectrum: ShockSpectrumTable | None = None
    output: OutputTable = OutputTable()

    def _check(self) -> None:
        only_echo = self.target_strength and not self.probe
        if self.time.end is None and not only_echo:
            raise InputError("[time] end must be given, unless only target strength is asked for.")
        if self.mesh.shape and not (self.mesh.size or self.accuracy):
            raise InputError(
                f"[mesh] size must be given for a {self.mesh.shape}, or else [accuracy] tolerance."
            )
        if self.accuracy and not (self.probe or self.target_strength):
            raise InputError("A tolerance is for probes or a target strength. Ask for one of them.")
        if not (self.driven() or only_echo):
            raise InputError(
                "Nothing drives the body. Add an [[incident]] wave or a [[load]], or move a "
                "[[support]]."
            )
        self._check_bodies()
        mirrors_of(table.build() for table in self.plane)
        if "acceleration" not in self.columns().values() and self.shock_spectrum:
            raise InputError("A shock spectrum is of `acceleration` probes. Add one.")

    def _check_bodies(self) -> None:
        tables = self.fillings()
        if not tables:
            raise InputError(
                "A [[solid]], a [[fluid_region]] or a [[boundary]] must be given, to say what the "
                "bodies are."
            )
        for (one, first), (other, second) in itertools.combinations(tables, 2):
            if first.region == second.region:
                which = f"Two [[{one}]] tables" if one == other else f"[[{one}]] and [[{other}]]"
                raise InputError(
                    f"{which} have the same region. Give each its own; one table alone may have "
                    "none, and takes the bodies that are left."
                )
        if (self.support or self.load) and not self.solid:
            raise InputError(f"A {'support' if self.support else 'load'} {NO_SOLID}")
        if self.fluid.cavity and self.hollow():
            raise InputError("No sound passes a [[boundary]] to a cavity. Leave `cavity` out.")

    def fillings(self) -> list[tuple[str, SolidTable | FluidRegionTable | BoundaryTable]]:
        """The tables that say what the bodies are, each with its name."""
        names = "solid", "fluid_region", "boundary"
        return [(name, table) for name in names for table in getattr(self, name)]

    def hollow(self) -> bool:
        """Whether all the bodies are boundaries."""
        return not (self.solid or self.fluid_region)

    def driven(self) -> bool:
        """Whether it has a wave, a load or a moving support."""
        return bool(self.incident or self.load or any(table.signal for table in self.support))

    def columns(self) -> dict[str, str]:
        """The quantity of each column of probes.csv after the time."""
        columns: dict[str, str] = {}
        for k, probe in enumerate(self.probe):
            names = [probe.name + end for end in ("_x", "_y", "_z") if probe.quantity in VECTORS]
            taken = ["time", *columns, *(other.name for other in self.probe[:k])]
            for name in {probe.name, *names}.intersection(taken):
                raise InputError(f"The name {name!r} is used twice in probes.csv. Rename a probe.")
            columns |= dict.fromkeys(names or [probe.name], probe.quantity)
        return columns


def with_signals(tables: dict[str, Any]) -> list[dict[str, Any]]:
    """A dumped case's tables that have a signal or a charge, in the order of a march's sources."""
    listed = (table for name in ("incident", "load", "support") for table in tables.get(name, []))
    return [table for table in listed if table.get("signal") or table.get("mass")]
