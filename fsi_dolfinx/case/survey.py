"""What a case would solve and what it would cost, and the summary of what it did."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import dolfinx
import numba
import numpy as np
from petsc4py import PETSc

from fsi_dolfinx import __version__
from fsi_dolfinx.bodies.shell import Shells
from fsi_dolfinx.case.build import Setup
from fsi_dolfinx.case.planning import Study
from fsi_dolfinx.case.schema import with_signals
from fsi_dolfinx.io import results
from fsi_dolfinx.meshing.elements import Key, by_value
from fsi_dolfinx.meshing.triangles import Triangles
from fsi_dolfinx.physics.materials import Boundary
from fsi_dolfinx.post.probes import UNITS
from fsi_dolfinx.post.resolution import resolution
from fsi_dolfinx.runtime import machine
from fsi_dolfinx.runtime.parallel import available_memory
from fsi_dolfinx.tdbem.immersed import waterlines
from fsi_dolfinx.tdbem.stored import lag_count
from fsi_dolfinx.tdbem.surface import Surface, measure

_SHARED = 0.4  # of a lone march's time, for each of those that go together


def check_case(path: str | os.PathLike, *, comm: MPI.Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """Check a case file as a run would, with the same errors and warnings. Collective.

    Returns:
        The figures that docs/output.md lists under "survey", in SI units.
    """
    return survey(Study(Path(path), comm).begin())


def survey(setup: Setup) -> dict[str, Any]:
    """The figures of a case that is set up. Collective."""
    case = setup.case
    problem = setup.problem
    whole = setup.whole
    frequency = setup.top_frequency
    boundary = setup.model.body.walls.flat
    surface = problem.surface
    body = setup.model.body
    hollow = isinstance(whole, Triangles)
    measures = whole.measures()
    centres = whole.points[whole.cells].mean(axis=1)
    regions = _regions(whole.volumes, lambda k: _part(measures[k], centres[k]))
    parts = [_part(measures[k], centres[k]) for k in by_value(whole.bodies()).values()]
    sweep = setup.observation.sweep
    waves = 1 + (len(sweep.looks) if sweep else 0)
    steps = int(setup.observation.steps * (1 + _SHARED * (waves - 1)))
    comm = setup.model.comm
    unknowns = [comm.allreduce(int(m.active.sum())) if m else 0 for m in (body.solids, body.fluids)]
    sampling = resolution(setup.model, frequency) if frequency else (None, None, None)
    return {
        "bodies": int((boundary.depths % 2 == 0).sum()),
        "cavities": int((boundary.depths % 2 == 1).sum()),
        "flooded": setup.case.fluid.flood_cavities,
        "planes": [table.type for table in case.plane],
        "images": len(setup.model.images),
        "wetted_area": float(surface.areas.sum()),
        "extent": np.ptp(whole.points, axis=0).tolist(),
        "body_volumes": _enclosed(boundary if case.plane and not case.shell else surface)
        if hollow
        else parts,
        "mass": _mass(setup, measures),
        "displaced_mass": problem.fluid.density * _displaced(surface),
        "volume_regions": [] if hollow else regions,
        "surface_regions": regions
        if hollow
        else _regions(whole.surfaces, lambda k: _patch(whole.points[k])),
        "edge_regions": _regions(whole.surfaces, lambda k: _line(whole.points[k]))
        if hollow
        else [],
        "shell_triangles": comm.allreduce(len(body.solids.cells)) if hollow and body.solids else 0,
        "tetrahedra": 0 if hollow else len(whole.cells),
        "surface_triangles": len(surface.triangles),
        "solid_unknowns": unknowns[0],
        "fluid_unknowns": unknowns[1],
        "surface_unknowns": 2 * len(surface.points),
        "tolerance": case.accuracy and case.accuracy.tolerance,
        "scheme": case.solver.scheme,
        "size": case.mesh.size,
        "curved": setup.model.body.walls.curved,
        "degree": case.solver.degree,
        "split": setup.model.body.wetted.split,
        "distant_pairs": setup.model.distant_pairs,
        "open_ended": case.time.end is None,
        "step": problem.dt,
        "steps": setup.observation.steps,
        "marches": waves,
        "extra_steps": setup.observation.sampler.lead,
        "lags": lag_count(surface, setup.model.units.length, setup.model.images),
        "delays": [signal.delay for signal in setup.signals],
        "frequency": frequency or None,
        "elements_per_wavelength": sampling[0],
        "elements_per_shear_wavelength": sampling[1],
        "steps_per_period": sampling[2],
        "ranks": setup.model.comm.size,
        "memory_bytes": int(setup.model.cost.memory.total),
        "rough_seconds": setup.model.cost.seconds(steps) / comm.size,
        "available_bytes": int(available_memory(setup.model.comm)),
    }


def summarise(study: Study, setup: Setup, status: str, elapsed: float) -> dict[str, Any]:
    """The content of summary.json. Collective."""
    case, model = setup.case, setup.model
    comm = model.comm
    settings = case.model_dump(exclude_none=True)
    settings["time"]["step"] = model.units.dt
    for table, signal in zip(with_signals(settings), setup.signals, strict=True):
        table.get("signal", table)["delay"] = signal.delay
    estimate = {}
    if study.refinement and status == "finished":
        estimate = {
            "error_estimate": study.refinement.estimate,
            "limited_by": study.refinement.limit,
        }
    seconds = model.stopwatch.seconds | {"total": elapsed}
    return {
        "format_version": results.FORMAT_VERSION,
        "status": status,
        **estimate,
        "versions": {
            "fsi_dolfinx": __version__,
            "dolfinx": dolfinx.__version__,
            "petsc": ".".join(map(str, PETSc.Sys.getVersion())),
            "numba": numba.__version__,
        },
        "settings": settings,
        "columns": {n: {"quantity": q, "unit": UNITS[q]} for n, q in case.columns().items()},
        **survey(setup),
        "operator_bytes": comm.allreduce(model.exterior.nbytes),
        "peak_bytes": comm.allreduce(machine.peak_memory()),
        "seconds": {phase: comm.allreduce(spent, op=MPI.MAX) for phase, spent in seconds.items()},
    }


def _part(measures: np.ndarray, centres: np.ndarray) -> dict[str, Any]:
    """The volume or the area of some cells, and their centroid."""
    centre = np.average(centres, axis=0, weights=measures + 1e-300)
    return {"measure": float(measures.sum()), "centre": centre.tolist()}


def _enclosed(walls: Surface) -> list[dict[str, Any]]:
    """The volume and the centroid behind each outer wall's flat triangles."""
    found = []
    for wall, members in by_value(walls.walls[walls.triangles[:, 0]]).items():
        if walls.depths[wall] == 0:
            nodes = np.unique(walls.triangles[members])
            rim = [on[nodes] for _, on in waterlines(walls)]
            apex = walls.points[nodes[np.argmax(sum(rim))]]  # on a plane, if it meets one
            corners = walls.points[walls.triangles[members]] - apex
            found.append(_part(np.linalg.det(corners) / 6, apex + corners.sum(axis=1) / 4))
    return found


def _displaced(wetted: Surface) -> float:
    """The volume that the wetted surface keeps the fluid from. Any plane closes it."""
    rims = [wetted.points[on][0] for _, on in waterlines(wetted) if on.any()]
    apex = (rims or wetted.points)[0]
    return float(np.linalg.det(wetted.points[wetted.triangles] - apex).sum() / 6)


def _mass(setup: Setup, measures: np.ndarray) -> float:
    """Of the solids, the shells and the fluid regions, from each cell's volume or area."""
    body = setup.model.body
    layout = body.layout
    sizes = measures[np.asarray(layout.mesh.topology.original_cell_index)[: len(layout.choice)]]
    if isinstance(body.solids, Shells):
        sizes = sizes * body.solids.thickness
    mass = 0.0
    for k in layout.numbers(lambda filling: not isinstance(filling, Boundary)):
        matter = getattr(layout.fillings[k], "material", layout.fillings[k])
        mass += matter.density * sizes[layout.cells([k])].sum()
    return float(setup.model.comm.allreduce(mass))


def _line(ends: np.ndarray) -> dict[str, Any]:
    return _part(np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1), ends.mean(axis=1))


def _patch(corners: np.ndarray) -> dict[str, Any]:
    return _part(np.linalg.norm(measure(corners)[0], axis=1) / 2, corners.mean(axis=1))


def _regions(
    groups: dict[Key, np.ndarray], describe: Callable[[np.ndarray], dict[str, Any]]
) -> list[dict[str, Any]]:
    """Each distinct set of tetrahedra or triangles, with all its keys."""
    found: dict[bytes, dict[str, Any]] = {}
    for key, members in groups.items():
        if members.tobytes() not in found:
            found[members.tobytes()] = {"keys": [], **describe(members)}
        found[members.tobytes()]["keys"].append(key)
    return list(found.values())
