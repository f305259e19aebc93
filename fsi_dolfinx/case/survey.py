"""What a case would solve, and what it would cost."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from fsi_dolfinx.case.modes import modal_study
from fsi_dolfinx.case.reading import read_case
from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.case.schema import Case
from fsi_dolfinx.meshing.deck import is_a_section
from fsi_dolfinx.meshing.elements import Key, by_value
from fsi_dolfinx.meshing.triangles import Triangles
from fsi_dolfinx.meshing.whole import SerialMesh
from fsi_dolfinx.parts.target import Target
from fsi_dolfinx.physics.timing import delays_of
from fsi_dolfinx.runtime.parallel import available_memory, on_root
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.resolution import surface_sampling, time_sampling
from fsi_dolfinx.studies.scene import Meshed
from fsi_dolfinx.studies.weight import weight_and_buoyancy
from fsi_dolfinx.tdbem.immersed import waterlines
from fsi_dolfinx.tdbem.stored import lag_count
from fsi_dolfinx.tdbem.surface import Surface, measure
from fsi_dolfinx.wetting.volumes import volume_behind


def check_case(path: str | os.PathLike, *, comm: MPI.Comm = MPI.COMM_WORLD) -> dict[str, Any]:
    """Check a case file as a run would, with the same errors and warnings. Collective.

    Args:
        path: The case file.
        comm: The ranks, whose number and memory the cost is for.

    Returns:
        The figures that docs/output.md lists under "survey", in SI units.
    """
    path = Path(path)
    given = CaseScene(on_root(comm, lambda: read_case(path)), path.parent, comm)
    if not given.case.marches():
        return modal_survey(given.case, *modal_study(given).first())
    study = Study(given.scene)
    study.begin()
    given.check_outputs(study.run)
    return survey(given.case, study)


def modal_survey(
    case: Case, mesh: Meshed, target: Target, settings: dict[str, Any]
) -> dict[str, Any]:
    """The figures of a case that asks for modes alone. Collective."""
    assert case.modes is not None
    return {
        **_geometry(case, mesh, target),
        "mode_count": case.modes.count,
        "tolerance": case.accuracy.tolerance if case.accuracy else None,
        **{name: settings.get(name) for name in ("size", "degree", "split")},
        "ranks": target.domain.comm.size,
        **{key: value for part in target.parts for key, value in part.survey(0.0).items()},
    }


def survey(case: Case, study: Study) -> dict[str, Any]:
    """The figures of a case whose run is set up. Collective."""
    run = study.run
    problem, model = run.problem, run.model
    plan, comm, surface = problem.plan, model.comm, model.port.surface
    frequency = float(run.top_frequency)
    waves = 1 + (len(run.sweep.waves) if run.sweep else 0)
    figures = {
        **_geometry(case, problem.mesh, model.body),
        "images": len(model.exterior.images),
        "surface_unknowns": 2 * len(surface.points),
        "tolerance": problem.scene.tolerance,
        "scheme": plan.scheme,
        "size": plan.size or case.mesh.size,
        "curved": model.body.domain.walls.curved,
        "degree": plan.degree,
        "split": plan.split,
        "symmetry": "".join("xyz"[mirror.normal.argmax()] for mirror in model.mirrors),
        "distant_pairs": problem.distant_pairs,
        "open_ended": case.time.end is None,
        "step": plan.step,
        "steps": run.steps,
        "marches": waves,
        "extra_steps": run.sampler.lead,
        "lags": lag_count(surface, model.units.length, model.exterior.images),
        "delays": delays_of(run.sources),
        "front_rise": run.front_rise(),
        "frequency": frequency or None,
        "elements_per_wavelength": surface_sampling(model, frequency).found if frequency else None,
        "elements_per_shear_wavelength": None,
        "steps_per_period": time_sampling(model, frequency).found if frequency else None,
        "ranks": comm.size,
        "memory_bytes": int(problem.cost.memory.total),
        "rough_seconds": study.seconds(),
        "available_bytes": int(available_memory(comm)),
    }
    for part in model.body.parts:
        figures |= part.survey(frequency)
    return figures


def _geometry(case: Case, mesh: Meshed, target: Target) -> dict[str, Any]:
    """The figures of the bodies, their regions and their mass. Collective."""
    whole, domain = mesh.serial, target.domain
    assert whole is not None
    figures = {
        "bodies": 0,
        "cavities": 0,
        "flooded": case.fluid.flood_cavities,
        "planes": [table.type for table in case.plane],
        "wetted_area": 0.0,
        "extent": np.ptp(whole.points, axis=0).tolist(),
        **weight_and_buoyancy(target),
        "deck": dict(whole.deck.counts()) if whole.deck else {},
        "parts": [part.name for part in target.parts],
        **dict.fromkeys(("shell_triangles", "surface_triangles", "tetrahedra"), 0),
        **dict.fromkeys(("solid_unknowns", "fluid_unknowns"), 0),
        **{f"{kind}_regions": [] for kind in ("volume", "surface", "edge")},
        "body_volumes": [],
    }
    if domain.mesh is None:
        return figures
    surface = boundary = domain.walls.flat
    if domain.is_wet:
        surface = target.port.surface
        figures["wetted_area"] = float(surface.areas.sum())
        figures["surface_triangles"] = len(surface.triangles)
    figures["bodies"] = int((boundary.depths % 2 == 0).sum())
    figures["cavities"] = int((boundary.depths % 2 == 1).sum())
    measures, centres, regions = _cells(whole)
    if isinstance(whole, Triangles):
        return figures | {
            "body_volumes": _enclosed(
                boundary if case.plane and domain.thickness is None else surface
            ),
            "volume_regions": _cells(whole.solids)[2] if whole.solids else [],
            "surface_regions": regions,
            "edge_regions": _regions(whole.surfaces, lambda k: _line(whole.points[k])),
        }
    return figures | {
        "body_volumes": [_part(measures[k], centres[k]) for k in by_value(whole.bodies()).values()],
        "volume_regions": regions,
        "surface_regions": _regions(whole.surfaces, lambda k: _patch(whole.points[k])),
        "tetrahedra": len(whole.cells),
    }


def _cells(whole: SerialMesh) -> tuple[np.ndarray, np.ndarray, list[dict[str, Any]]]:
    """Their measures, their centres and their regions."""
    measures, centres = whole.measures(), whole.points[whole.cells].mean(axis=1)
    named = {key: members for key, members in whole.volumes.items() if not is_a_section(key)}
    return measures, centres, _regions(named, lambda k: _part(measures[k], centres[k]))


def _part(measures: np.ndarray, centres: np.ndarray) -> dict[str, Any]:
    """The volume or the area of some cells, and their centroid."""
    centre = np.average(centres, axis=0, weights=measures + 1e-300)
    return {"measure": float(measures.sum()), "centre": centre.tolist()}


def _enclosed(walls: Surface) -> list[dict[str, Any]]:
    """The volume and the centroid behind each outer wall's flat triangles."""
    found = []
    for wall, members in by_value(walls.walls[walls.triangles[:, 0]]).items():
        if walls.depths[wall] == 0:
            mirrors = [mirror for mirror, _ in waterlines(walls)]
            volume, centre = volume_behind(walls.points[walls.triangles[members]], mirrors)
            found.append({"measure": volume, "centre": centre.tolist()})
    return found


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
