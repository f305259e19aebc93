"""The docs' code runs, the reference is whole, and imports keep to the flow."""

import ast
import doctest
import inspect
import re
import shlex

import pytest
from helpers import ROOT, command_line, read_table

import fsi_dolfinx as fsi

PACKAGE = ROOT / "fsi_dolfinx"
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LAYERS = """errors runtime tdbem physics analytic meshing solvers wetting coupling parts post
studies scripting io case cli __main__"""


def blocks(page):
    return re.findall(r"(?ms)^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"))


@pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")
@pytest.mark.parametrize(
    "page", [p for p in PAGES if "python" in dict(blocks(p))], ids=lambda p: p.name
)
def test_the_code_in_the_docs_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        elif language == "toml":
            (tmp_path / "bobbin.toml").write_text(code)
        for ranks, arguments in re.findall(
            r"(?m)^(?:mpirun -n (\d) )?fsi-dolfinx (.*bobbin.*)", code
        ):
            assert (
                "warning" not in command_line(*shlex.split(arguments), ranks=int(ranks or 0)).stderr
            )
    printed = capsys.readouterr().out
    if page.name == "tutorial.md":  # the script and the case file ask the same question
        assert (tmp_path / "motion" / "u.pvd").read_text().count("<DataSet") == 6
        from_python = [float(x) for x in re.search(r"\(0, 0, 1\) \[(.*)\]", printed)[1].split()]
        from_case = read_table(tmp_path / "bobbin" / "target_strength.csv")["target_strength"]
        assert from_python == pytest.approx(from_case[[4, 16]], abs=0.1)
    elif page.name == "reference.md":
        exact = names["series"].target_strength([1000, 2000])
        assert names["found"].target_strength == pytest.approx(exact, abs=0.4)
        assert names["recorder"].signals["base"][-1] == pytest.approx([0, 0, 1e-6])
        assert names["inside"]["p"].max() == pytest.approx(1000 * 2 / (2 + 0.2 / 3), rel=0.01)
    else:  # a steel ball nearly doubles the pressure of a short pulse
        assert 1400 < max(float(x) for x in re.findall(r"(\S+) Pa", printed)) < 2000


@pytest.mark.filterwarnings("error::fsi_dolfinx.AccuracyWarning")
@pytest.mark.parametrize("name", [n for n in fsi.__all__ if ">>>" in str(getattr(fsi, n).__doc__)])
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(getattr(fsi, name).__doc__, {}, name, None, 0)
    assert doctest.DocTestRunner().run(example).failed == 0


@pytest.mark.parametrize("module", [fsi, fsi.tdbem, fsi.analytic], ids=lambda m: m.__name__)
def test_each_public_name_explains_its_arguments_and_its_result(module):
    lacking = []
    for name in module.__all__:
        thing = getattr(module, name)
        if not callable(thing) or name == "State" or name.endswith(("Error", "Warning")):
            continue
        words = inspect.getdoc(thing)
        lacking += [(name, x) for x in inspect.signature(thing).parameters if f"{x}:" not in words]
        if inspect.isfunction(thing) and "Returns:" not in words:
            lacking.append((name, "its result"))
    assert not lacking


def test_nothing_outside_a_part_asks_for_its_kind():
    kinds = "Part|Structure|Solids|OwnSolid|Shells|FluidRegions|CompliantWalls"
    for path in PACKAGE.rglob("*.py"):
        assert not re.search(rf"isinstance\(.*\b({kinds})\b", path.read_text("utf-8")), path


def test_links_lead_somewhere():
    for page in PAGES:
        for target in re.findall(r"\]\(([\w./-]+)[)#]", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page, target)


def test_the_reference_has_each_public_name():
    page = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    for module in (fsi, fsi.tdbem, fsi.analytic, fsi.analytic.cube):
        for name in module.__all__:
            assert re.search(rf"{module.__name__}\.{name}\b", page), name
    assert f"version: {fsi.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")


def test_imports_keep_to_the_flow():
    layers = LAYERS.split()
    for path in (path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"):
        own, source = (
            path.relative_to(PACKAGE).parts[0].removesuffix(".py"),
            path.read_text("utf-8"),
        )
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("fsi_dolfinx"):
                used = node.module.split(".")[1:2] or [
                    n.name for n in node.names if n.name in layers
                ]
                assert all(layers.index(name) <= layers.index(own) for name in used), (path, used)
        assert path.name == "compat.py" or not re.search(r"_cpp_object|dolfinx\.cpp", source), path


def test_no_module_uses_anothers_private_members():
    for path in [*PACKAGE.rglob("*.py"), *ROOT.glob("benchmarks/*.py"), *ROOT.glob("demos/*.py")]:
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
        own |= {node.id for node in nodes if isinstance(node, ast.Name)}
        attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
        own |= {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
        own |= {"_replace", "_asdict", "_make", "_fields", "_exit"}  # public, in Python itself
        imported = {node.name for node in nodes if isinstance(node, ast.alias)}
        used = ({node.attr for node in attributes} - own) | imported
        private = {name for name in used if name.startswith("_") and not name.endswith("__")}
        assert not private or path.name == "compat.py", (path, private)
