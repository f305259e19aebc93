"""The command line's messages and progress, on standard error."""

import codecs
import datetime
import logging
import math
import sys
import time
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TaskID

from fsi_dolfinx.errors import place

_LABEL = 23  # columns
_LINE_SECONDS = 5.0  # the least time between two plain lines of progress
_PLAINER = {"×": "x", "²": "^2", "³": "^3", "µ": "u", "·": " ", "⁴": "^4", "−": "-", "°": " deg"}


def bear_any_encoding() -> None:
    """Have both standard streams spell out what their encoding lacks."""

    def spell(error: Any) -> tuple[str, int]:
        lacking = error.object[error.start : error.end]
        return "".join(_PLAINER.get(c) or ascii(c)[1:-1] for c in lacking), error.end

    codecs.register_error("fsi_dolfinx", spell)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="fsi_dolfinx")


class Reporter(logging.Handler):
    """Shows the library's log. Progress is a bar on a terminal, and plain lines elsewhere."""

    def __init__(self) -> None:
        super().__init__()
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        self._bar: Progress | None = None
        self._task: str | None = None
        self._start = self._shown = (0.0, 0)

    def emit(self, record: logging.LogRecord) -> None:
        """Show one message, or one advance."""
        if progress := getattr(record, "progress", None):
            self._advance(*progress)
        elif record.levelno >= logging.INFO:
            label = "" if record.levelno == logging.INFO else f"{record.levelname.lower()}: "
            self._console.print(label + record.getMessage(), soft_wrap=True)

    def close(self) -> None:
        """End the bar that is showing."""
        if self._bar:
            self._bar.stop()
        self._bar = self._task = None

    def _advance(self, task: str, done: int, total: int) -> None:
        now = time.monotonic()
        if task != self._task:
            self.close()
            self._task = task
            self._start = (now, done)
            self._shown = (now, done)
            if self._console.is_terminal:
                columns = *Progress.get_default_columns(), MofNCompleteColumn()
                self._bar = Progress(*columns, console=self._console)
                self._bar.add_task(task, total=total, completed=done)
                self._bar.start()
        if self._bar:
            self._bar.update(TaskID(0), completed=done)
        elif done == total:
            self._console.print(f"{task}: {done} of {total}, done")
        elif now - self._shown[0] > max(_LINE_SECONDS, (now - self._start[0]) / 10):
            seconds = (now - self._start[0]) * (total - done) / (done - self._start[1])
            left = datetime.timedelta(seconds=round(seconds))
            self._console.print(f"{task}: {done} of {total}, {left} remaining")
            self._shown = now, done
        if done == total:
            self.close()


def format_survey(s: dict[str, Any]) -> str:
    """What `check_case` found, for people."""
    lines = _bodies(s) | (_modes(s) if "mode_count" in s else _march(s))
    return "\n".join(f"{label + ':':<{_LABEL}}{value}" for label, value in lines.items())


def _bodies(s: dict[str, Any]) -> dict[str, Any]:
    filling, extent = " (flooded)" if s["flooded"] else " (empty)", max(s["extent"])
    counts = {"shell elements": s["shell_triangles"], "tetrahedra": s["tetrahedra"], **s["deck"]}
    counts["wetted triangles"] = s["surface_triangles"]
    lines = {
        "Bodies": s["bodies"],
        "Their volumes": _regions(s["body_volumes"], "m³", extent),
        "Cavities": f"{s['cavities']}{filling * bool(s['cavities'])}",
        "Size": " × ".join(f"{length:.4g}" for length in s["extent"]) + " m",
        "Volume regions": _regions(s["volume_regions"], "m³", extent),
        "Surface regions": _regions(s["surface_regions"], "m²", extent),
        "Mesh": ", ".join(f"{count:,} {name}" for name, count in counts.items() if count),
    }
    if s["shell_triangles"]:
        lines["Edge regions"] = _regions(s["edge_regions"], "m", extent)
    if s["mass"]:
        lines["Mass"] = f"{s['mass']:.4g} kg"
        lines["Centre of gravity"] = _about(s["centre_of_gravity"], extent)
        lines["Mass by kind"] = ("\n" + " " * _LABEL).join(
            f"{kind}: {x['mass']:.4g} kg about {_about(x['centre'], extent)}"
            for kind, x in s["masses"].items()
        )
    if s["mass"] and s["centre_of_buoyancy"]:
        lines["Mass"] += f", in place of {s['displaced_mass']:.4g} kg of the fluid"
        lines["Centre of buoyancy"] = _about(s["centre_of_buoyancy"], extent)
    if s["flotation"]:
        lines["Flotation"] = s["flotation"]
    if s["planes"]:
        lines["Planes"] = f"{' and '.join(s['planes'])}; {s['wetted_area']:.4g} m² are wet"
    return lines


def _modes(s: dict[str, Any]) -> dict[str, Any]:
    lines = {"Modes": f"{s['mode_count']}, dry{' and wet' * bool(s['surface_triangles'])}"}
    if s["tolerance"]:
        lines["Tolerance"] = f"{100 * s['tolerance']:g}%: finer runs follow this one"
    return lines


def _march(s: dict[str, Any]) -> dict[str, Any]:
    extra = f" and {s['extra_steps']:,} for the far field" if s["extra_steps"] else ""
    extra += " or more, until the echo has settled" * s["open_ended"]
    unknowns = (s["solid_unknowns"], "the solid"), (s["fluid_unknowns"], "fluid regions")
    inside = "".join(f"{count:,} in {where}, " for count, where in unknowns if count)
    cells = "curved" if s["curved"] else "straight"
    size = f" and size {s['size']:g} m" if s["size"] else ""
    lines = {
        "Plan": f"{s['scheme']}, {cells} cells of degree {s['degree']}{size}, split {s['split']}",
        "Unknowns": f"{inside}{s['surface_unknowns']:,} wetted",
        "Step": f"{s['step']:g} s: {s['steps']:,} steps{extra}, {s['lags']:,} lags",
        "Delays": ", ".join(f"{delay!r} s" for delay in s["delays"]),
    }
    if s["frequency"]:
        lines["Highest frequency"] = (
            f"{s['frequency']:.4g} Hz, {s['steps_per_period']:.1f} steps a period"
        )
        lines["Elements a wavelength"] = f"{s['elements_per_wavelength']:.1f} in the fluid"
        if shear := s["elements_per_shear_wavelength"]:
            lines["Elements a wavelength"] += f", {shear:.1f} for shear waves"
    if s["front_rise"]:
        lines["Front"] = f"its rise is resolved to about {s['front_rise']:.2g} s"
    if s["planes"]:
        lines["Images"] = f"{s['images']:,} before the end, each as dear as the wetted surface"
    if s["symmetry"]:
        lines["Mirror planes"] = f"across {' and '.join(s['symmetry'])}; one side is solved for"
    if s["distant_pairs"]:
        lines["Pairs of nodes"] = (
            f"stored up to {s['distant_pairs']:.3g} m apart, and distant beyond"
        )
    if s["marches"] > 1:
        lines["Marches"] = f"{s['marches']:,}, on one factorisation"
    lines["Memory"] = (
        f"{s['memory_bytes'] / 1e9:.2f} GB needed on {s['ranks']} rank{'s' * (s['ranks'] > 1)}, "
        f"of {s['available_bytes'] / 1e9:.1f} GB"
    )
    lines["Time"] = f"roughly {datetime.timedelta(seconds=max(1, round(s['rough_seconds'])))}"
    if s["tolerance"]:
        lines["Tolerance"] = (
            f"{100 * s['tolerance']:g}%: a coarser run comes first, for the estimate, and finer "
            "ones follow if they must"
        )
    return lines


def _about(centre: list[float], extent: float) -> str:
    digits = 3 - math.ceil(math.log10(extent or 1))
    return place(round(x, digits) for x in centre)


def _regions(regions: list[dict[str, Any]], unit: str, extent: float) -> str:
    """A line for each region, with what tells it from the others."""
    lines = (
        (f"{' or '.join(map(repr, region['keys']))}: " if "keys" in region else "")
        + f"{region['measure']:.4g} {unit} about "
        + _about(region["centre"], extent)
        for region in regions
    )
    return ("\n" + " " * _LABEL).join(lines) or "none"
