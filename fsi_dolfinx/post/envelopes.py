"""The peak speed and stress that each place of a part has had, and when."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from fsi_dolfinx.meshing.vtk_grid import Grid
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.post.frame import Frame


class Envelopes:
    """Those of a target's parts, over the frames that it has read. Rank 0 holds them.

    Args:
        target: The parts.
        saved: A `snapshot` to go on from, on any number of ranks.
    """

    def __init__(self, target: Target, saved: Mapping[str, Any]) -> None:
        self._pictures = [(part, draw) for part in target.parts if (draw := part.picture())]
        self._rank, self._saved = target.domain.comm.rank, saved
        self.grids: dict[str, Grid] = {}

    def read(self, frame: Frame) -> None:
        """Take in a frame. Collective."""
        for part, draw in self._pictures:
            now = draw(frame.values(part))
            if self._rank or "velocity" not in now.point_data:
                continue
            grid = self.grids.setdefault(part.name, now._replace(point_data={}, cell_data={}))
            sizes = [
                (grid.point_data, "velocity", np.linalg.norm(now.point_data["velocity"], axis=1))
            ]
            if "von_mises" in now.cell_data:
                sizes.append((grid.cell_data, "von_mises", now.cell_data["von_mises"]))
            for data, name, size in sizes:
                keys = f"peak_{name}", f"time_of_peak_{name}"
                if keys[0] not in data:
                    data.update(zip(keys, self._earlier(part.name, name), strict=True))
                data[keys[1]][size > data[keys[0]]] = frame.t
                np.maximum(data[keys[0]], size, out=data[keys[0]])

    def _earlier(self, part: str, name: str) -> np.ndarray:
        """The rows of the peaks and of their times before the first frame."""
        places = _places(self.grids[part], name)
        if (saved := self._saved.get(part, {}).get(name)) is None:
            return np.zeros((2, len(places)))
        return saved[KDTree(saved[:, :3]).query(places)[1], 3:].T.copy()

    def snapshot(self) -> dict[str, Any]:
        """For each part and quantity, rows of a place, its peak and the time of that."""
        found = {part: dict(own) for part, own in self._saved.items()}
        for part, grid in self.grids.items():
            data = grid.point_data | grid.cell_data
            for name in (key.removeprefix("peak_") for key in data if key.startswith("peak_")):
                columns = _places(grid, name), data[f"peak_{name}"], data[f"time_of_peak_{name}"]
                found.setdefault(part, {})[name] = np.column_stack(columns)
        return found


def _places(grid: Grid, name: str) -> np.ndarray:
    return grid.points if name == "velocity" else grid.points[grid.cells].mean(axis=1)
