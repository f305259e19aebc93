"""Run the benchmarks one after another: all of them, or those that are named."""

import subprocess
import sys
from pathlib import Path

ALL = """assembly history step_solver meshed_water slender_shell
tolerance shapes estimates orders sweeps
spheroid ranks
scaling field_points iterative memory growth start_up reading vector_code distant
floating shells structures large"""
for name in sys.argv[1:] or ALL.split():
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
