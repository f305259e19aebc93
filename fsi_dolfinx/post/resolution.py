"""Whether the mesh and the step can carry a frequency."""

import warnings
from typing import NamedTuple

import numpy as np

from fsi_dolfinx.bodies.target import Target
from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import AccuracyWarning
from fsi_dolfinx.physics.materials import felt_speed

# With fewer than these, the echo of a ball is off by more than about a decibel.
_FLUID_ELEMENTS = 6.0
_SHEAR_ELEMENTS = {1: 12.0, 2: 3.0, 3: 1.5, 4: 1.0}  # by degree
_STEPS = 10.0  # moments a period: a step has one for each mode
_ABSURD = 0.05  # of what is needed
_CURES = {
    "surface mesh": "refine it, or raise `split`",
    "mesh": "refine it, or raise `degree`",
    "time step": "shorten it",
}


class Resolution(NamedTuple):
    """How finely one wave is sampled."""

    fluid: float  # elements a wavelength on the wetted surface
    shear: float | None  # elements a wavelength in the worst material, if its speed is known
    steps: float  # a period


def resolution(model: Model[Target], frequency: float) -> Resolution:
    """The sampling at `frequency` Hz. The larger triangles count for more, as they cover more."""
    surface = model.port.surface
    size = np.sqrt(np.average(surface.areas, weights=surface.areas) * 4 / np.sqrt(3))
    crossing = model.body.solids.shear_crossing if model.body.solids else None
    return Resolution(
        float(model.units.fluid.sound_speed / frequency / size),
        None if crossing is None else 1 / (frequency * crossing),
        1 / (frequency * model.units.dt),
    )


def warn_if_coarse(model: Model[Target], frequency: float, subject: str) -> None:
    """Warn of each way in which `frequency` is poorly sampled."""
    found = resolution(model, frequency)
    body, degree = model.body, model.body.degree
    inner = None
    if body.fluids:
        fluids = {k: body.layout.fillings[k] for k in body.fluids.numbers}
        speeds = {k: felt_speed(fluid, model.units.fluid) for k, fluid in fluids.items()}
        inner = 1 / (frequency * body.layout.crossing(speeds))
    cells, steps = _SHEAR_ELEMENTS[degree], _STEPS / model.scheme.modes
    for count, least, what, part in (
        (found.fluid, _FLUID_ELEMENTS, "elements a wavelength in the fluid", "surface mesh"),
        (found.shear, cells, "elements a shear wavelength", "mesh"),
        (inner, cells, "elements a wavelength in a fluid region", "mesh"),
        (found.steps, steps, "steps a period", "time step"),
    ):
        if count is not None and count < least:
            advice = _CURES[part]
            if count < _ABSURD * least:
                advice = "so much so that a length, a time or a modulus may not be in SI units"
            warnings.warn(
                f"{subject} reaches {frequency:.4g} Hz, where there are {count:.1f} {what} and "
                f"{least:g} are needed. The {part} is too coarse: {advice}.",
                AccuracyWarning,
                stacklevel=4,
            )
