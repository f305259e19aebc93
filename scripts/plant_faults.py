"""Plant one fault at a time in a copy of the project, and see that the tests catch it.

python scripts/plant_faults.py
"""

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]


class Fault(NamedTuple):
    """A wrong line of the package, and the tests that must notice it."""

    what: str
    file: str
    right: str
    wrong: str
    tests: str


FAULTS = [
    Fault(
        "the sign of the normals' term in W",
        "tdbem/kernels/entries.py",
        "_third(table, row, Q2) + pair.normals",
        "_third(table, row, Q2) - pair.normals",
        "parts/test_convergence.py -k rigid-energy",
    ),
    Fault(
        "a factor in the overlap of two slopes",
        "tdbem/kernels/entries.py",
        "- 3.0 * kinks",
        "- 2.9 * kinks",
        "parts/test_convergence.py -k energy4",
    ),
    Fault(
        "a lag in what the surface radiates",
        "tdbem/delay_line.py",
        "self._delays = delays + self.lead",
        "self._delays = delays + self.lead + 1",
        "parts/test_convergence.py -k rigid",
    ),
    Fault(
        "a factor of 1.02 on the single layer",
        "coupling/fluid_terms.py",
        "operators.single_layer(0) /",
        "1.02 * operators.single_layer(0) /",
        "coupling/test_laws.py -k far_field",
    ),
    Fault(
        "the sign of the flux residual in the pressure",
        "coupling/stepper.py",
        "old.phi + alpha * new.flux_residual",
        "old.phi - alpha * new.flux_residual",
        "coupling/test_fourth_order.py -k balances",
    ),
    Fault(
        "a factor of 1.02 on the port's coupling",
        "parts/dynamics.py",
        "equations.coupling * (",
        "1.02 * equations.coupling * (",
        "coupling/test_laws.py -k buoyant",
    ),
    Fault(
        "a lag of one step in the loads",
        "parts/loads.py",
        "load.signal, np.zeros(1))",
        "load.signal, np.zeros(1) + incidence.signals._dt)",
        "coupling/test_spheres.py parts/test_habits.py -k 'hollow or load'",
    ),
    Fault(
        "the sign of the link from a fluid region to its walls",
        "parts/dynamics.py",
        "factor = _sign(part) * scale",
        "factor = -_sign(part) * scale",
        "parts/test_targets.py",
    ),
    Fault(
        "a factor of 1.1 on a wall's impedance",
        "parts/compliant_walls.py",
        "np.where(self._compliant, domain.impedances, 0.0)",
        "np.where(self._compliant, 1.1 * domain.impedances, 0.0)",
        "parts/test_convergence.py -k impedance",
    ),
    Fault(
        "a factor of 1.2 on a shell's bending stiffness",
        "parts/shell_law.py",
        "ufl.dot(stiffness[i + j, :, :] *",
        "ufl.dot((1 + 0.2 * i * j) * stiffness[i + j, :, :] *",
        "parts/test_shell_law.py",
    ),
]


def is_caught(fault: Fault, copy: Path) -> bool:
    """Whether a test fails with the fault planted in a copy of the project."""
    path = copy / "fsi_dolfinx" / fault.file
    source = path.read_text(encoding="utf-8")
    if source.count(fault.right) != 1:
        raise SystemExit(f"{fault.file} no longer has the line of {fault.what}. Mend this list.")
    path.write_text(source.replace(fault.right, fault.wrong), encoding="utf-8")
    command = [sys.executable, "-m", "pytest", "-x", "-m", "not study", *shlex.split(fault.tests)]
    environment = os.environ | {"PYTHONPATH": str(copy)}
    status = subprocess.run(command, cwd=copy / "tests", env=environment, capture_output=True)
    path.write_text(source, encoding="utf-8")
    return status.returncode == 1  # pytest has other codes for its own troubles


def main() -> int:
    """Print the verdict on each fault, and return the number that no test caught."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "project")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "build", "results"))
        verdicts = []
        for fault in FAULTS:
            verdicts.append(is_caught(fault, copy))
            print("caught:" if verdicts[-1] else "MISSED:", fault.what, flush=True)
    return verdicts.count(False)


if __name__ == "__main__":
    sys.exit(main())
