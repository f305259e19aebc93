"""Run the benchmarks one after another: all of them, or those that are named."""

import subprocess
import sys
from pathlib import Path

ALL = "assembly history meshed_water ranks scaling field_points iterative growth start_up"
for name in sys.argv[1:] or [
    *ALL.split(),
    "vector_code",
    "tolerance",
    "estimates",
    "memory",
    "reading",
    "large",
]:
    print(f"\n## {name}\n", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], check=True)
