"""The pictures that a shock or vibration engineer reads: mode shapes, and pseudo-velocity."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullFormatter

_GRAVITY = 9.80665
_MOST_MODES = 12
_SWING = 0.08  # of the model's size, is the largest displacement that is drawn
_VIEW = np.array([[0.866, 0.5, 0.0], [-0.25, 0.433, 0.866], [0.433, -0.75, 0.5]])  # right, up, near
_FACES = {3: [[0, 1, 2]], 4: [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]}


def four_coordinates(
    frequencies: np.ndarray, accelerations: Mapping[str, np.ndarray]
) -> tuple[Figure, list[Any]]:
    """Shock spectra as pseudo-velocity, across lines of displacement and of acceleration."""
    figure = Figure(figsize=(8, 6))
    panel = figure.subplots()
    order = np.argsort(frequencies)
    speeds = np.array(list(accelerations.values()))[:, order] / (2 * np.pi * frequencies[order])
    lines = [panel.loglog(frequencies[order], speed, ".-")[0] for speed in speeds]
    across = np.array([frequencies.min() / 1.2, frequencies.max() * 1.2])
    up = np.array([speeds.max(axis=0).min() / 100, speeds.max() * 3])
    for power, unit, name in (1, 1.0, "m"), (-1, _GRAVITY, "g"):
        slopes = unit * (2 * np.pi * across) ** power  # the speed, for one of that unit
        least, most = np.log10([up[0] / slopes.max(), up[1] / slopes.min()])
        for level in 10.0 ** np.arange(math.ceil(least), most):
            panel.plot(across, level * slopes, color="0.6", linewidth=0.6, zorder=1)
            inside = np.sort(across[0] * (up / (level * slopes[0])) ** power).clip(*across)
            x = inside[0] ** (0.5 + 0.4 * power) * inside[1] ** (0.5 - 0.4 * power)
            label = EngFormatter("m")(level) if name == "m" else f"{level:g} g"
            y = level * unit * (2 * np.pi * x) ** power
            panel.text(x, y, label, color="0.35", fontsize="small", ha="center", clip_on=True)
    panel.set(xlim=across, ylim=up, xlabel="natural frequency", ylabel="pseudo-velocity")
    for axis, symbol in (panel.xaxis, "Hz"), (panel.yaxis, "m/s"):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(EngFormatter(symbol))
        axis.set_minor_formatter(NullFormatter())
    return figure, lines


def mode_shapes(table: Mapping[str, np.ndarray], meshes: Sequence[Any]) -> Figure:
    """The first modes of some parts' meshes: the wet ones, if there are any."""
    family = "wet" if "wet_frequency" in table else "dry"
    frequencies = table[f"{family}_frequency"][:_MOST_MODES]
    columns = min(len(frequencies), 3 if len(frequencies) != 4 else 2)
    rows = math.ceil(len(frequencies) / columns)
    figure = Figure(figsize=(3.8 * columns, 2.9 * rows))
    size = np.linalg.norm(np.ptp(np.vstack([mesh.points for mesh in meshes]), axis=0)) or 1.0
    for k, frequency in enumerate(frequencies):
        panel = figure.add_subplot(rows, columns, k + 1, aspect=1)
        shapes = [mesh.point_data[f"{family}_mode_{k + 1}"] for mesh in meshes]
        largest = max(np.linalg.norm(shape, axis=1).max() for shape in shapes) or 1.0
        for mesh, shape in zip(meshes, shapes, strict=True):
            points = (mesh.points + _SWING * size / largest * shape) @ _VIEW.T
            _draw(panel, mesh.cells[0], points, np.linalg.norm(shape, axis=1) / largest)
        panel.autoscale()
        panel.set_axis_off()
        panel.set_title(f"{family} mode {k + 1}: {frequency:.4g} Hz", fontsize="medium")
    return figure


def _draw(panel: Any, cells: Any, points: np.ndarray, sizes: np.ndarray) -> None:
    """Draw faces from the back to the front, and lines over them."""
    colours = colormaps["viridis"]
    if cells.type == "line":
        ends, tints = points[cells.data, :2], colours(sizes[cells.data].mean(axis=1))
        panel.add_collection(LineCollection(list(ends), colors=tints, linewidths=1.2, zorder=3))
        lumps = cells.data[cells.data[:, 0] == cells.data[:, 1], 0]
        panel.scatter(*points[lumps, :2].T, c=colours(sizes[lumps]), edgecolors="k", zorder=4)
        return
    faces = np.sort(cells.data[:, _FACES[3 + cells.type.startswith("tetra")]].reshape(-1, 3))
    faces, counts = np.unique(faces, axis=0, return_counts=True)
    faces = faces[counts == 1]
    faces = faces[np.argsort(points[faces, 2].mean(axis=1))]
    tints = colours(sizes[faces].mean(axis=1))
    panel.add_collection(
        PolyCollection(list(points[faces, :2]), facecolors=tints, edgecolors=tints, linewidths=0.3)
    )
