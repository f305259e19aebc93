"""The two large runs, on two ranks: the paper's finest cube, and a shell of 20,000 triangles.

python benchmarks/large.py [cube] [shell]
"""

import runpy
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

import numpy as np
from common import CASES, error, header, launch, row, run_case

from fsi_dolfinx.runtime import machine


def cube() -> None:
    comm, start = MPI.COMM_WORLD, time.perf_counter()
    runpy.run_path(str(CASES.parent / "paper_cube.py"))["solve"](24, "paper")
    memory = comm.allreduce(machine.peak_memory()) / 1e9
    if comm.rank == 0:
        print(f"{(time.perf_counter() - start) / 60:.1f} minutes, {memory:.1f} GB")


def shell() -> None:
    text = (CASES / "steel_shell.toml").read_text()
    exact = np.genfromtxt(CASES / "steel_shell.csv", delimiter=",", names=True)
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.toml")
        case.write_text(text.replace("size = 0.015", "size = 0.00585").replace("5e-06", "2.4e-06"))
        summary, found = run_case(case, Path(folder, "out"))
    columns = exact.dtype.names[1:]
    header(*columns)
    row(
        *(
            f"{error(found[c], np.interp(found['time'], exact['time'], exact[c])):.2%}"
            for c in columns
        )
    )
    for key in ("surface_triangles", "solid_unknowns", "steps", "seconds"):
        print(key, summary[key])
    for key in ("operator_bytes", "memory_bytes", "peak_bytes"):
        print(key, f"{summary[key] / 1e9:.1f} GB")


if MPI.COMM_WORLD.size > 1:
    cube()
else:
    for name in sys.argv[1:] or ("cube", "shell"):
        print(launch(2, __file__)) if name == "cube" else shell()
