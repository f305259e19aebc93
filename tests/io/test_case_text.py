"""Case files as they are pasted from a page."""

from fsi_dolfinx.case.reading import read_case

CASE = """
mesh = { file = "my\u00a0hull.msh" }
fluid = { material = "water" }
solid = [{ material = "steel" }]
incident = [{ type = "plane", direction = [0, 0, 1], signal = { type = "gaussian", width = 1 } }]
time = { end = 0.1 }
"""


def test_no_break_spaces_are_spaces_except_in_quotes(tmp_path):
    (tmp_path / "a.toml").write_text(CASE.replace(" ", "\u00a0"), encoding="utf-8")
    case = read_case(tmp_path / "a.toml")
    assert (case.mesh.file, case.time.end) == ("my\u00a0hull.msh", 0.1)
