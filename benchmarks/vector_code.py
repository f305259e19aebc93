"""The share of the hot kernels' arithmetic that is vector instructions, on x86-64."""

import os
import re
import tempfile

from common import ball_surface, header, launch, row

from fsi_dolfinx import tdbem
from fsi_dolfinx.tdbem.kernels import assembly, bases, convolution

ARITHMETIC = r"(?m)^\tv?(?:add|sub|mul|div|sqrt|min|max|fn?m(?:add|sub)\d+)([ps])[sd]\t"

if "NUMBA_CACHE_DIR" not in os.environ:  # cached code cannot be inspected
    with tempfile.TemporaryDirectory() as folder:
        print(launch(0, __file__, env=os.environ | {"NUMBA_CACHE_DIR": folder}))
else:
    tdbem.History(tdbem.RetardedOperators(ball_surface(0.4), 0.1)).sums()
    header("kernel", "vector", "scalar", "calls of log or atan")
    for name, kernel in (
        ("assembly", assembly.assembler(bases.ENERGY)),
        ("history", convolution.convolution(16, 4)),
    ):
        code = kernel.inspect_asm(kernel.signatures[0])
        kinds = re.findall(ARITHMETIC, code)
        row(name, kinds.count("p"), kinds.count("s"), len(re.findall(r"\b(log|atan2?)\b", code)))
