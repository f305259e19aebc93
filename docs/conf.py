"""Sphinx's settings. `make docs` builds the site, with a page of the gallery for each demo."""

import ast
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import fsi_dolfinx

project = html_title = "fsi-dolfinx"
release = fsi_dolfinx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_show_copyright = False
default_role = "code"

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_typehints = "description"
napoleon_use_ivar = True
python_use_unqualified_type_names = True

HERE = Path(__file__).parent


def tutorial(demo: Path) -> str:
    """A demo's docstring, then its code, then its picture."""
    module = ast.parse(demo.read_text(encoding="utf-8"))
    title, _, text = ast.get_docstring(module).partition("\n")
    code = f"../../demos/{demo.name}\n:lines: {module.body[0].end_lineno + 2}-"
    picture = f"![{title}](../pictures/{demo.stem}.png)"
    heading = f"# {title.removesuffix('.')}"
    return "\n\n".join([heading, text, f"```{{literalinclude}} {code}\n```", picture])


(HERE / "gallery").mkdir(exist_ok=True)
for demo in (HERE.parent / "demos").glob("*.py"):
    (HERE / "gallery" / f"{demo.stem}.md").write_text(tutorial(demo), encoding="utf-8")
