"""Pictures of a run's results. They need neither a display nor DOLFINx."""

import json
import os
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import meshio
import numpy as np
from matplotlib import rc_context
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter

from fsi_dolfinx.errors import InputError
from fsi_dolfinx.io import results, tables
from fsi_dolfinx.io.structure_plots import four_coordinates, mode_shapes
from fsi_dolfinx.physics.probes import QUANTITIES, Quantity

_STYLE: Any = {
    "text.parse_math": False,  # a probe's name may hold dollar signs
    "axes.grid": True,
    "grid.alpha": 0.3,
    "figure.constrained_layout.use": True,
    "savefig.dpi": 130,
}
_LONGEST_LEGEND = 12
_CURVES = 4  # frequencies, in a plot over the aspects
_RANGE = 50  # dB below the peak that a polar plot or a map shows
_SPREAD = 30  # times below the highest shock spectrum that the others are shown
_STRENGTH = "target strength (dB re 1 m²)"


def plot_results(directory: str | os.PathLike) -> list[Path]:
    """Draw what a run has written so far, as ``fsi-dolfinx plot`` does.

    Args:
        directory: The run's folder, which gets the PNG files.

    Returns:
        Their paths.
    """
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
        yield results.PROBES, _over_time(tables.read(folder / results.PROBES), _panels(columns))
    if (folder / results.ENERGIES).exists():
        panels = {
            "energy of the bodies (J)": ["kinetic", "strain"],
            "energy so far (J)": ["work", "fluid", "dissipated"],
        }
        yield results.ENERGIES, _over_time(tables.read(folder / results.ENERGIES), panels)
    if (folder / results.TARGET_STRENGTH).exists():
        yield from _strengths(tables.read(folder / results.TARGET_STRENGTH))
    if (folder / results.SHOCK_SPECTRUM).exists():
        spectra = tables.read(folder / results.SHOCK_SPECTRUM)
        yield results.SHOCK_SPECTRUM, _shock_spectra(dict(spectra))
        frequencies = spectra.pop("frequency")
        if np.max(list(spectra.values()), axis=0).all():
            figure, lines = four_coordinates(frequencies, spectra)
            _legend(figure.axes[0], lines, list(spectra))
            yield results.PSEUDO_VELOCITY, figure
    if shapes := sorted(folder.glob(results.SHAPES.format("*"))):
        meshes = [meshio.vtu.read(str(path)) for path in shapes]
        yield results.MODES, mode_shapes(tables.read(folder / results.MODES), meshes)
    if (folder / results.PEAKS).exists():
        yield results.PEAKS, _surface(meshio.vtu.read(str(folder / results.PEAKS)))


def _panels(columns: dict[str, dict[str, str]]) -> dict[str, list[str]]:
    """The columns of each panel: a quantity, or one component if several probes read a vector."""
    counts = Counter(about["quantity"] for about in columns.values())
    panels: dict[str, list[str]] = {}
    for name, about in columns.items():
        quantity = about["quantity"]
        label = quantity.replace("_", " ").replace("mises", "Mises stress")
        if QUANTITIES.get(quantity, Quantity("")).is_vector and counts[quantity] > 3:
            label += f" along {name[-1]}"
        panels.setdefault(f"{label} ({about['unit']})", []).append(name)
    return panels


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
    yield results.TARGET_STRENGTH, _over_aspects(frequencies, aspects, grid)
    if len(frequencies) > 1:
        yield results.MAP, _map(frequencies, aspects, grid)


def _over_aspects(frequencies: np.ndarray, aspects: np.ndarray, grid: np.ndarray) -> Figure:
    """A polar plot, unless they span less than half a turn."""
    polar = np.ptp(aspects) >= 180
    figure = Figure(figsize=(7.5, 6) if polar else (8, 4))
    panel: Any = figure.add_subplot(projection="polar" if polar else None)
    angles = np.radians(aspects) if polar else aspects
    for k in np.unique(np.linspace(0, len(frequencies) - 1, _CURVES).round()).astype(int):
        panel.plot(angles, grid[k], label=EngFormatter("Hz", 1)(frequencies[k]))
    if polar:
        panel.set_title(f"{_STRENGTH} over the aspect")
    else:
        panel.set(xlabel="aspect (degrees)", ylabel=_STRENGTH)
    if np.ptp(aspects) == 180:
        panel.set_thetalim(*angles[[0, -1]])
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
    """Draw the peak pressure from both ends of each axis, with each view's longer side across."""
    corners = mesh.points[mesh.cells[0].data]
    peaks = mesh.point_data["peak_pressure"][mesh.cells[0].data].mean(axis=1)
    extent = np.ptp(mesh.points, axis=0)
    long, middle, short = np.argsort(-(extent / extent.max()).round(1), kind="stable")
    views = (long, middle, short), (long, short, middle), (middle, short, long)
    heights = [max(extent[up] / extent[long], 0.15) for _, up, _ in views]
    figure = Figure(figsize=(10 if sum(heights) < 2 else 7.5, 2.2 + 2.4 * sum(heights)))
    rows = figure.subplots(3, 2, height_ratios=heights)
    for row, (across, up, depth) in zip(rows, views, strict=True):
        for panel, side in zip(row, "+−", strict=True):
            order = np.argsort(corners[..., depth].mean(axis=1))[:: 1 if side == "+" else -1]
            outlines = list(corners[order][..., [across, up]])
            skin = PolyCollection(outlines, array=peaks[order], antialiased=False)
            panel.add_collection(skin)
            panel.autoscale()
            panel.grid(False)
            panel.set(aspect=1, xlabel=f"{'xyz'[across]} (m)", ylabel=f"{'xyz'[up]} (m)")
            ticks = max(1, round(4 * extent[across] / extent[long]))
            panel.locator_params("x", nbins=ticks, min_n_ticks=1)
            panel.set_title(f"from {side}{'xyz'[depth]}", fontsize="medium")
    figure.colorbar(skin, ax=rows, shrink=0.7, panchor=False, label="peak total pressure (Pa)")
    return figure
