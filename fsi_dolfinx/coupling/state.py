"""What a march shows of the solution at one time, as DOLFINx Functions."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from dolfinx.fem import Function, FunctionSpace

from fsi_dolfinx.coupling.reading import Reading
from fsi_dolfinx.coupling.readout import ACCELERATION, DISPLACEMENT, VELOCITY
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.physics.planes import Reflected
from fsi_dolfinx.runtime import compat

IN_THE_BODY = {"displacement": DISPLACEMENT, "velocity": VELOCITY, "acceleration": ACCELERATION}
_MEMBERS = dict.fromkeys(IN_THE_BODY, "solid") | {"inner_pressure": "fluid"}
_ON_THE_SURFACE = {"pressure": "total", "scattered_pressure": "scattered", "potential": "potential"}


def _values(reading: Reading, name: str, count: int) -> np.ndarray:
    if name in IN_THE_BODY:  # a shell's rotations follow
        return reading.motion(IN_THE_BODY[name], places=slice(count))
    if name == "inner_pressure":
        return reading.inner_pressure()
    return getattr(reading, _ON_THE_SURFACE[name])[reading.port.nodes]


class _Shown:
    """The Functions that one march fills at each step."""

    def __init__(self, body: Mapping[str, FunctionSpace], surface: FunctionSpace) -> None:
        spaces = {name: body[member] for name, member in _MEMBERS.items() if member in body}
        spaces |= dict.fromkeys(_ON_THE_SURFACE, surface)
        self.functions = {name: Function(space, name=name) for name, space in spaces.items()}
        self.step = -1

    def show(self, reading: Reading) -> None:
        for name, function in self.functions.items():
            function.x.array[:] = _values(reading, name, len(function.x.array))
        self.step = reading.step


class _Field:
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, state: "State", owner: type) -> Any:
        return self if state is None else state._function(self._name)


class State:
    """The solution at one time. A State that you keep goes on showing its own time.

    The newest State's Functions are the march's own, which it fills again at each step, so a
    writer or a form that holds one follows the march. To keep values, keep the State or a copy.

    Attributes:
        step: The step's number, from 0.
        t: The time, in s.
        displacement: In the solid, in m.
        velocity: In the solid, in m/s.
        acceleration: In the solid, in m/s².
        inner_pressure: The total pressure in the fluid regions, in Pa.
        pressure: Incident plus scattered, on the wetted submesh, in Pa.
        scattered_pressure: On the wetted submesh, in Pa.
        potential: The scattered potential φ on the wetted submesh, in m²/s.
        energies: The energy balance.
        sources: The march's sources, with any missing delay filled in, and each charge as its
            point source.
    """

    displacement = _Field()
    velocity = _Field()
    acceleration = _Field()
    inner_pressure = _Field()
    pressure = _Field()
    scattered_pressure = _Field()
    potential = _Field()

    def __init__(self, reading: Reading, shown: _Shown) -> None:
        self.step = reading.step
        self.t = reading.t
        self.energies = reading.energies
        self.sources = tuple(s for s in reading.sources if not isinstance(s, Reflected))
        self._reading = reading
        self._shown = shown
        self._own: WeakValueDictionary[str, Function] = WeakValueDictionary()

    def __repr__(self) -> str:
        return f"State(step={self.step}, t={self.t!r})"

    def _function(self, name: str) -> Function:
        if name not in self._shown.functions:
            raise InputError(f"There is no {name}: the mesh has no {_MEMBERS[name]} region.")
        function = self._shown.functions[name]
        if self._shown.step == self.step:
            return function
        if (own := self._own.get(name)) is None:
            own = self._own[name] = compat.local_copy(function)
            own.x.array[:] = _values(self._reading, name, len(own.x.array))
        return own


def states(
    readings: Iterable[Reading], body: Mapping[str, FunctionSpace], surface: FunctionSpace
) -> Iterator[State]:
    """A State for each reading of a march. Collective."""
    shown = _Shown(body, surface)
    for reading in readings:
        shown.show(reading)
        yield State(reading, shown)


def reading_of(state: State) -> Reading:
    """The arrays behind a State."""
    return state._reading
