"""Print docs/reference.md, from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from typing import Any

import fsi_dolfinx
from fsi_dolfinx import analytic, tdbem

PREFACE = """# Python reference

These names are the public interface; all others may change. "Collective" means that every rank
must make the call. `make reference` writes this page from the docstrings.
"""
MADE_FOR_THEM = ("State", "Energies", "MeshData", "Wave")  # users never call these


def _signature(name: str, item: Any) -> str:
    """The call without annotations, whose spelling varies between versions of Python."""
    parameters = inspect.signature(item).parameters.values()
    bare = [p.replace(annotation=p.empty) for p in parameters if p.name != "self"]
    return name + re.sub(r"<mpi4py[^>]*>", "MPI.COMM_WORLD", str(inspect.Signature(bare)))


def _markdown(item: Any) -> str:
    """A docstring, with its Google-style sections as lists."""
    text = (inspect.getdoc(item) or "").replace("``", "`")
    text = re.sub(r"(?m)^(Args|Attributes|Returns|Raises):$", r"*\1*\n", text)
    text = re.sub(r"(?m)^    (\w+): ", r"- `\1`: ", text)
    return re.sub(r"(?m)^ {4,}", "  ", text)


def _entry(name: str, item: Any) -> Iterator[str]:
    if inspect.isfunction(item) or inspect.isclass(item):
        made_for_users = name not in MADE_FOR_THEM and "Err" not in name
        yield f"### {name}"
        if made_for_users and "Warning" not in name:
            yield f"`{_signature(name, item)}`"
        yield _markdown(item)
    for member, value in inspect.getmembers(item) if inspect.isclass(item) else ():
        if any(hasattr(base, member) for base in item.__bases__):
            continue
        if not member.startswith("_") and isinstance(value, property):
            yield f"**`{name}.{member}`**: {_markdown(value)}"
        elif not member.startswith("_") and (inspect.isfunction(value) or inspect.ismethod(value)):
            yield f"**`{name}.{_signature(member, value)}`**: {_markdown(value)}"


def page() -> str:
    """The whole page."""
    parts = [PREFACE.strip(), "## Constants"]
    parts.append(
        "- `fsi_dolfinx.ITERATIVE`: `petsc_options` for solids too large to factor.\n"
        "- `fsi_dolfinx.analytic.cube.SOLID`, `FLUID`, `DATA` and `END`: the paper's problem."
    )
    for module in (fsi_dolfinx, tdbem, analytic, analytic.cube):
        parts.append(f"## {module.__name__}")
        for name in module.__all__:
            parts += _entry(name, getattr(module, name))
    return "\n\n".join(parts)


if __name__ == "__main__":
    print(page())
