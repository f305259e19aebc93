"""What a march shows of the solution at one time, as DOLFINx Functions."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from dolfinx.fem import Function, FunctionSpace

from fsi_dolfinx.coupling.stepper import Energies
from fsi_dolfinx.errors import InputError, unknown
from fsi_dolfinx.parts.gauges import MOTIONS
from fsi_dolfinx.parts.part import Part
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.parts.unknowns import Field
from fsi_dolfinx.physics.planes import Reflected
from fsi_dolfinx.post.frame import Frame
from fsi_dolfinx.post.step_loss import StepLoss
from fsi_dolfinx.runtime import compat
from fsi_dolfinx.runtime.parallel import together

_ON_THE_SURFACE = {"pressure": "total", "scattered_pressure": "scattered", "potential": "potential"}
_BY_NAME = "field "  # before the names that `State.field` takes, which may be any


def _on_the_surface(attribute: str, frame: Frame) -> np.ndarray:
    return getattr(frame, attribute)[frame.port.nodes]


def _in_a_part(part: Part, field: Field, derivative: int, frame: Frame) -> np.ndarray:
    return frame.values(part)(field.derivative + derivative, field.places)


class _Shown:
    """The Functions that one march fills at each step, and what gives their values."""

    def __init__(self, target: Target) -> None:
        self.functions: dict[str, Function] = {}
        self.readers: dict[str, Callable[[Frame], np.ndarray]] = {}
        self.step = -1
        self.loss = StepLoss()
        self.ended = self.energies_read = False
        for name, attribute in _ON_THE_SURFACE.items():
            self._add(name, target.port.space, partial(_on_the_surface, attribute))
        for name, (part, field) in target.fields().items():
            keys = {name if name == "inner_pressure" else _BY_NAME + name: 0}
            for key, derivative in (MOTIONS if name == "displacement" else keys).items():
                self._add(key, field.space, partial(_in_a_part, part, field, derivative))

    def _add(self, key: str, space: FunctionSpace, read: Callable[[Frame], np.ndarray]) -> None:
        self.functions[key] = Function(space, name=key.removeprefix(_BY_NAME))
        self.readers[key] = read

    def show(self, frame: Frame) -> None:
        with together(frame.port.comm):  # the incident pressure may call a user's function
            for key, function in self.functions.items():
                function.x.array[:] = self.readers[key](frame)
        self.step = frame.step
        self.loss.read(frame)

    def note(self, ended: bool = False, energies_read: bool = False) -> None:
        """Only a whole march shows its loss, and only a reader of its energies need know."""
        told = self.ended and self.energies_read
        self.ended |= ended
        self.energies_read |= energies_read
        if self.ended and self.energies_read and not told:
            self.loss.warn_if_large()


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

    def __init__(self, frame: Frame, shown: _Shown) -> None:
        self.step = frame.step
        self.t = frame.t
        self.sources = tuple(s for s in frame.sources if not isinstance(s, Reflected))
        self._frame = frame
        self._shown = shown
        self._own: WeakValueDictionary[str, Function] = WeakValueDictionary()

    def __repr__(self) -> str:
        return f"State(step={self.step}, t={self.t!r})"

    @property
    def energies(self) -> Energies:
        """The energy balance."""
        self._shown.note(energies_read=True)
        return self._frame.energies

    def field(self, name: str) -> Function:
        """A further field of the solid, in the units of its forms.

        Args:
            name: One of `Forms.fields`, or ``"rotation"`` for a shell.

        Returns:
            A Function in that field's own space.
        """
        keys = (key for key in self._shown.functions if key.startswith(_BY_NAME))
        known = [key.removeprefix(_BY_NAME) for key in keys]
        if name not in known:
            raise InputError(unknown("further field", name, known))
        return self._function(_BY_NAME + name)

    def _function(self, name: str) -> Function:
        if name not in self._shown.functions:
            lacking = "solid" if name in MOTIONS else "fluid"
            raise InputError(f"There is no {name}: the mesh has no {lacking} region.")
        function = self._shown.functions[name]
        if self._shown.step == self.step:
            return function
        if (own := self._own.get(name)) is None:
            own = self._own[name] = compat.local_copy(function)
            own.x.array[:] = self._shown.readers[name](self._frame)
        return own


def states(frames: Iterable[Frame], target: Target) -> Iterator[State]:
    """A State for each frame of a march. Collective."""
    shown = _Shown(target)
    for frame in frames:
        shown.show(frame)
        yield State(frame, shown)
    shown.note(ended=True)


def frame_of(state: State) -> Frame:
    """The arrays behind a State."""
    return state._frame
