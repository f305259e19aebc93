"""Pictures of a run's results. They need neither a display nor DOLFINx."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import results, tables

_STYLE: Any = {
    "text.parse_math": False,  # a probe's name may hold dollar signs
    "axes.grid": True,
    "grid.alpha": 0.3,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 130,
}
_LONGEST_LEGEND = 12
_POLAR_CURVES = 4
_RANGE = 50  # dB below the peak that a polar plot or a map shows
_SPREAD = 30  # times below the highest shock spectrum that the others are shown
_STRENGTH = "target strength (dB re 1 m²)"


def plot_results(directory: str | os.PathLike) -> list[Path]:
    """Draw what a run has written so far, as PNG files beside it, and return their paths."""
    folder = Path(directory)
    try:
        summary = json.loads((folder / results.SUMMARY).read_text(encoding="utf-8"))
        columns = summary["columns"]
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"{folder} holds no readable {results.SUMMARY}. Give the folder that `run -o` wrote."
        ) from None
    paths = []
    with rc_context(_STYLE):
        for name, figure in _figures(folder, columns):
            paths.append((folder / name).with_suffix(".png"))
            figure.savefig(paths[-1])
    return paths


def _figures(folder: Path, columns: dict[str, dict[str, str]]) -> Iterator[tuple[str, Figure]]:
    if columns and (folder / results.PROBES).exists():
        panels: dict[str, list[str]] = {}
        for name, about in columns.items():
            label = f"{about['quantity'].replace('_', ' ')} ({about['unit']})"
            label = label.replace("mises", "Mises stress")
            panels.setdefault(label, []).append(name)
        yield results.PROBES, _over_time(tables.read(folder / results.PROBES), panels)
    if (folder / results.ENERGIES).exists():
        panels = {
            "energy of the bodies (J)": ["kinetic", "strain"],
            "energy so far (J)": ["work", "fluid", "dissipated"],
        }
        yield results.ENERGIES, _over_time(tables.read(folder / results.ENERGIES), panels)
    if (folder / results.TARGET_STRENGTH).exists():
        yield from _strengths(tables.read(folder / results.TARGET_STRENGTH))
    if (folder / results.SHOCK_SPECTRUM).exists():
        yield results.SHOCK_SPECTRUM, _shock_spectra(tables.read(folder / results.SHOCK_SPECTRUM))
    if (folder / results.PEAKS).exists():
        yield results.PEAKS, _surface(meshio.vtu.read(str(folder / results.PEAKS)))


def _over_time(table: dict[str, np.ndarray], panels: dict[str, list[str]]) -> Figure:
    figure = Figure(figsize=(8, 0.8 + 2.3 * len(panels)))
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    for panel, (label, names) in zip(axes, panels.items(), strict=True):
        lines = [panel.plot(table["time"], table[name])[0] for name in names]
        panel.set_ylabel(label)
        _legend(panel, lines, names)
    axes[-1].set_xlabel("time")
    axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    return figure


def _legend(panel: Any, lines: list[Any], names: list[str]) -> None:
    if len(names) <= _LONGEST_LEGEND:  # the space keeps a name such as _a from being hidden
        panel.legend(lines, [f" {n}" for n in names], loc="upper left", bbox_to_anchor=(1, 1))


def _shock_spectra(table: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(8, 4.5))
    panel = figure.subplots()
    frequencies = table.pop("frequency")
    order = np.argsort(frequencies)
    lines = [panel.plot(frequencies[order], peaks[order], ".-")[0] for peaks in table.values()]
    _legend(panel, lines, list(table))
    panel.set(xscale="log", xlabel="natural frequency", ylabel="peak acceleration (m/s²)")
    peaks = np.array(list(table.values()))
    if peaks.any():
        panel.set(yscale="log", ylim=(peaks.max(axis=0).min() / _SPREAD, 2 * peaks.max()))
    for axis, unit in (panel.xaxis, "Hz"), (panel.yaxis, ""):
        axis.set_major_formatter(EngFormatter(unit))
        axis.set_minor_formatter(NullFormatter())
    return figure


def _strengths(table: dict[str, np.ndarray]) -> Iterator[tuple[str, Figure]]:
    aspects, columns = np.unique(table.get("aspect", 0.0), return_inverse=True)
    if len(aspects) == 1:
        yield results.TARGET_STRENGTH, _spectrum(table)
        return
    frequencies, rows = np.unique(table["frequency"], return_inverse=True)
    grid = np.full((len(frequencies), len(aspects)), np.nan)
    grid[rows, columns] = table["target_strength"]
    peak = grid[np.isfinite(grid)].max(initial=-999)
    grid = np.maximum(grid, peak - _RANGE)
    yield results.TARGET_STRENGTH, _polar(frequencies, aspects, grid)
    if len(frequencies) > 1:
        yield results.MAP, _map(frequencies, aspects, grid)


def _polar(frequencies: np.ndarray, aspects: np.ndarray, grid: np.ndarray) -> Figure:
    figure = Figure(figsize=(7.5, 6))
    panel: Any = figure.add_subplot(projection="polar")
    for k in np.unique(np.linspace(0, len(frequencies) - 1, _POLAR_CURVES).round()).astype(int):
        panel.plot(np.radians(aspects), grid[k], label=EngFormatter("Hz", 1)(frequencies[k]))
    if np.ptp(aspects) <= 180:
        panel.set_thetalim(*np.radians(aspects[[0, -1]]))
    panel.set_title(f"{_STRENGTH} over the aspect")
    figure.legend(loc="outside right upper")
    return figure


def _map(frequencies: np.ndarray, aspects: np.ndarray, grid: np.ndarray) -> Figure:
    figure = Figure(figsize=(8, 5))
    panel = figure.subplots()
    panel.grid(False)
    figure.colorbar(panel.pcolormesh(aspects, frequencies, grid), label=_STRENGTH)
    panel.set(xlabel="aspect (degrees)", ylabel="frequency")
    panel.yaxis.set_major_formatter(EngFormatter("Hz"))
    return figure


def _spectrum(table: dict[str, np.ndarray]) -> Figure:
    figure = Figure(figsize=(8, 4))
    panel = figure.subplots()
    order = np.argsort(table["frequency"])
    panel.plot(table["frequency"][order], table["target_strength"][order], ".-")
    panel.set(xlabel="frequency", ylabel=_STRENGTH)
    panel.xaxis.set_major_formatter(EngFormatter("Hz"))
    return figure


def _surface(mesh: Any) -> Figure:
    figure = Figure(figsize=(10, 5.2))
    triangles = mesh.cells[0].data
    peaks = mesh.point_data["peak_pressure"][triangles].mean(axis=1)
    low = mesh.points.min(axis=0)
    high = mesh.points.max(axis=0)
    for k, (elevation, azimuth) in enumerate([(25, -60), (-25, 120)], start=1):
        panel = figure.add_subplot(1, 2, k, projection="3d", elev=elevation, azim=azimuth)
        panel.set_proj_type("ortho")
        skin = Poly3DCollection(mesh.points[triangles], array=peaks, antialiased=False)
        panel.add_collection3d(skin)
        panel.auto_scale_xyz(*np.column_stack([low, high]))
        panel.set_box_aspect(np.maximum(high - low, (high - low).max() / 50), zoom=0.8)
        panel.set(xlabel="x (m)", ylabel="y (m)", zlabel="z (m)")
        panel.locator_params(nbins=3)
        panel.locator_params("y", prune="both")  # they would meet those of x and z
        panel.tick_params(labelsize="small")
    figure.colorbar(
        skin, ax=figure.axes, shrink=0.7, label="peak total pressure (Pa), from opposite sides"
    )
    return figure
