"""The units of length that files declare. Only `scale` is applied, so a notice compares them."""

import logging
import math
from pathlib import Path

UNITS = {  # in metres
    "µin": 2.54e-8,
    "µm": 1e-6,
    "mil": 2.54e-5,
    "mm": 1e-3,
    "cm": 1e-2,
    "inch": 0.0254,
    "ft": 0.3048,
    "m": 1.0,
    "km": 1e3,
    "mi": 1609.344,
}

logger = logging.getLogger(__name__)


def note_unit(path: Path, unit: float, scale: float) -> None:
    """Say what a file declares, in metres, and warn if `scale` differs."""
    name = next((n for n, u in UNITS.items() if math.isclose(u, unit)), f"units of {unit:g} m")
    if math.isclose(scale, unit, rel_tol=1e-6):
        logger.info("%s declares its lengths in %s.", path, name)
    else:
        logger.warning(
            "%s declares its lengths in %s, but `scale` takes each as %g m. For the size that it "
            "was drawn at, set scale = %g.",
            *(path, name, scale, unit),
        )
