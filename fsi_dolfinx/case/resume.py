"""What ties a checkpoint to its case, and what it keeps so that no default is chosen twice."""

import hashlib
import json
from typing import Any

import numpy as np

from fsi_dolfinx.case.meshing import mesh_paths
from fsi_dolfinx.case.scene import CaseScene
from fsi_dolfinx.case.schema import Case, with_signals
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.meshing.tetrahedra import Tetrahedra
from fsi_dolfinx.meshing.triangles import Triangles
from fsi_dolfinx.meshing.whole import SerialMesh
from fsi_dolfinx.physics.signals import Measured
from fsi_dolfinx.physics.timing import delays_of
from fsi_dolfinx.runtime.text import read_bytes
from fsi_dolfinx.studies.driver import Study
from fsi_dolfinx.studies.plan import MESH_SETTINGS

_INNER = "solids", "cavities"  # the meshes beside one of shells
_MAY_CHANGE: Any = {
    "time": {"end"},
    "accuracy": {"tolerance", "minutes"},
    "output": True,
    "fluid": {"ambient_pressure"},
    "shock_spectrum": True,
    "modes": True,
    "solver": {"iterative", "petsc_options"},
    "target_strength": {"frequencies", "continue_ringing"},
}


def identity(given: CaseScene) -> dict[str, Any]:
    """The settings that decide the solution, with a digest in place of each file's name."""
    case = given.case
    tables = case.model_dump(exclude_defaults=True, exclude=_MAY_CHANGE)
    tables = {"solver": {}, "time": {}} | tables
    if len(case.plane) == 2:
        tables["time"]["end"] = case.time.end
    if paths := mesh_paths(case.mesh, given.folder):
        digests = [hashlib.sha256(read_bytes(path)).hexdigest() for path in paths]
        regions = [path.stem for path in paths] if isinstance(case.mesh.file, list) else []
        tables["mesh"]["file"] = " ".join(digests + regions)
    for table, signal in zip(with_signals(tables), given.signals, strict=True):
        if isinstance(signal, Measured):
            samples = np.array([signal.times, signal.values], dtype="<f8")
            table["signal"]["path"] = hashlib.sha256(samples.tobytes()).hexdigest()
    return tables


def _question(case: Case) -> str:
    """What a coarser run must have answered, to serve the estimate."""
    return json.dumps([case.time.end, case.target_strength and case.target_strength.frequencies])


def describe(case: Case, study: Study, identity: dict[str, Any]) -> dict[str, Any]:
    """The part of a checkpoint that does not change from step to step."""
    run = study.run
    whole = run.problem.mesh.serial
    assert whole is not None
    return {
        "identity": json.dumps(identity),
        "dt": run.problem.plan.step,
        "distant_pairs": run.problem.distant_pairs,
        "delays": delays_of(run.sources),
        "question": _question(case),
        **({"refinement": study.refinement.snapshot(run)} if study.refinement else {}),
        "mesh": _stored(whole),
    }


def _stored(whole: SerialMesh) -> dict[str, Any]:
    """A mesh's arrays. A deck is not among them: it is read again, and its digest guards it."""
    groups = {"volumes": whole.volumes, "surfaces": whole.surfaces}
    arrays = {name: getattr(whole, name) for name in ("points", "cells", "bulges", "thickness")}
    return {
        **{name: array for name, array in arrays.items() if array is not None},
        **{name: _stored(inner) for name in _INNER if (inner := getattr(whole, name, None))},
        "deck": whole.deck is not None,
        "keys": json.dumps({kind: list(members) for kind, members in groups.items()}),
        **{
            kind: {str(k): part for k, part in enumerate(members.values())}
            for kind, members in groups.items()
        },
    }


def _restored(mesh: dict[str, Any], remeshable: bool) -> SerialMesh:
    groups = {
        kind: {key: mesh[kind][str(k)] for k, key in enumerate(keys)}
        for kind, keys in json.loads(str(mesh["keys"])).items()
    }
    inner: Any = {name: _restored(mesh[name], remeshable) for name in _INNER if name in mesh}
    return (Tetrahedra if mesh["cells"].shape[1] == 4 else Triangles)(
        mesh["points"],
        mesh["cells"],
        groups["volumes"],
        groups["surfaces"],
        mesh.get("bulges"),
        remeshable=remeshable,
        thickness=mesh.get("thickness"),
        **inner,
    )


def recall(given: CaseScene, study: Study, saved: dict[str, Any], identity: dict[str, Any]) -> None:
    """Set up the run that wrote `saved`, with its delays, its mesh and its step. Collective."""
    case = given.case
    before = json.loads(str(saved["case"]["identity"]))
    changed = sorted(name for name in before | identity if before.get(name) != identity.get(name))
    if changed:
        raise InputError(
            f"The checkpoint belongs to a different case: it differs in [{'], ['.join(changed)}], "
            "or in a file named there. Undo the change, or choose another folder."
            + " A pulse that is left out follows the highest frequency."
            * (changed == ["incident"] and bool(case.target_strength))
            + " Between two planes the end decides the images, so it must stay."
            * (changed == ["time"] and len(case.plane) == 2)
        )
    refinement = saved["case"].get("refinement")
    stored = saved["case"]["mesh"]
    if stored.get("deck"):
        mesh = given.geometry.meshed(dict.fromkeys(MESH_SETTINGS))
    else:
        remeshable = bool(refinement and refinement["remeshable"])
        mesh = given.geometry.distributed(_restored(stored, remeshable))
    study.resume(
        mesh,
        step=float(saved["case"]["dt"]),
        distant_pairs=float(saved["case"].get("distant_pairs", 0)) or False,
        delays=saved["case"]["delays"].tolist(),
        refinement=refinement,
        same_question=str(saved["case"].get("question")) == _question(case),
    )
