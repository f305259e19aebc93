"""Sphinx's settings. `make docs` builds the site, with a page of the gallery for each demo."""

import ast
import re
from pathlib import Path

from mpi4py import MPI  # noqa: F401

import fsi_dolfinx

project = html_title = "fsi-dolfinx"
release = fsi_dolfinx.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["attrs_inline", "dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "72%"}}  # for 100 columns
html_show_copyright = False
default_role = "code"

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_preserve_defaults = True
autodoc_typehints = "description"
napoleon_use_ivar = True
python_use_unqualified_type_names = True

HERE = Path(__file__).parent


def tutorial(demo: Path) -> str:
    """A demo's docstring, then its case file if it has one, its code, and its picture."""
    module = ast.parse(demo.read_text(encoding="utf-8"))
    title, _, text = ast.get_docstring(module).partition("\n")
    files = [f"cases/{p.name}\n:language: toml" for p in demo.parent.glob(f"*/{demo.stem}.toml")]
    files.append(f"{demo.name}\n:lines: {module.body[0].end_lineno + 2}-")
    code = [f"```{{literalinclude}} ../../demos/{file}\n```" for file in files]
    picture = f"![{title}](../pictures/{demo.stem}.png)"
    heading = f"# {title.removesuffix('.')}"
    return "\n\n".join([heading, text, *code, picture])


def overview() -> str:
    """The demos' pictures, each a link to its page, in the paths that the front page lists."""
    parts = ["# Gallery"]
    front = (HERE / "index.md").read_text(encoding="utf-8")
    for caption, listed in re.findall(r"(?s):caption: (.*?)\n(.*?)```", front):
        if names := re.findall(r"gallery/(?!index)(\w+)", listed):
            parts.append(f"## {caption}")
        for name in names:
            parts += [f"[]({name}.md)", f"[![](../pictures/{name}.png){{height=220px}}]({name}.md)"]
    return "\n\n".join(parts)


(HERE / "gallery").mkdir(exist_ok=True)
(HERE / "gallery" / "index.md").write_text(overview(), encoding="utf-8")
for demo in (HERE.parent / "demos").glob("*.py"):
    (HERE / "gallery" / f"{demo.stem}.md").write_text(tutorial(demo), encoding="utf-8")
