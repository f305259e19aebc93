"""Whether the mesh and the step can carry a frequency."""

import logging

import numpy as np

from fsi_dolfinx.coupling.model import Model
from fsi_dolfinx.errors import warn_accuracy
from fsi_dolfinx.parts.mesh_needs import Sampling
from fsi_dolfinx.parts.target import Target

# With fewer than these, the echo of a ball is off by more than about a decibel.
_FLUID_ELEMENTS = 6.0
_STEPS = 10.0  # moments a period: a step has one for each mode
_ABSURD = 0.05  # of what is needed


logger = logging.getLogger(__name__)


def note_front(rise: float) -> None:
    """Say what a front's rise is resolved to."""
    logger.info(
        "The front's rise is resolved to about %.2g s, the longer of two moments in time and an "
        "element's crossing. Its impulse is exact, but a peak that is over sooner reads low.",
        rise,
    )


def surface_sampling(model: Model, frequency: float) -> Sampling:
    """The wetted triangles a wavelength. The larger ones count for more, as they cover more."""
    surface = model.port.surface
    size = np.sqrt(np.average(surface.areas, weights=surface.areas) * 4 / np.sqrt(3))
    count = float(model.units.fluid.sound_speed / frequency / size)
    return Sampling(count, _FLUID_ELEMENTS, "elements a wavelength in the fluid")


def time_sampling(model: Model, frequency: float) -> Sampling:
    """The steps a period."""
    return Sampling(1 / (frequency * model.units.dt), _STEPS / model.scheme.modes, "steps a period")


def warn_if_coarse(model: Model[Target], frequency: float, subject: str) -> None:
    """Warn of each way in which `frequency` is poorly sampled. Collective."""
    in_parts = (part.sampling(frequency) for part in model.body.parts)
    for (count, least, what), culprit, advice in (
        (surface_sampling(model, frequency), "surface mesh", "refine it, or raise `split`"),
        *((sampling, "mesh", "refine it, or raise `degree`") for sampling in in_parts if sampling),
        (time_sampling(model, frequency), "time step", "shorten it"),
    ):
        if count < _ABSURD * least:
            advice = "so much so that a length, a time or a modulus may not be in SI units"
        if count < least:
            warn_accuracy(
                f"{subject} reaches {frequency:.4g} Hz, where there are {count:.1f} {what} and "
                f"{least:g} are needed. The {culprit} is too coarse: {advice}."
            )
