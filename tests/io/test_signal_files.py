import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import fsi_dolfinx as fsi

ROWS = [("0", "0"), ("0.001", "12.5"), ("0.0025", "-3e2"), ("0.003", "0")]
CLEAN = "time,pressure\n" + "".join(f"{t},{p}\n" for t, p in ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


def read_signal(path, column=None):
    signal = fsi.read_signal(path, column=column)
    return signal.times, signal.values


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode(),
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.replace(",", "\t").encode(),
        CLEAN.replace(",", "   ").encode(),
        CLEAN.replace("\n", ",\n,,\n\n").encode(),
        CLEAN.removeprefix("time,pressure\n").encode(),
        ("Hydrophone nº 2, 2026\n# gain,20\n\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("pressure", "microphone").encode(),
        EUROPEAN.encode(),
        EUROPEAN.replace(";", " ").encode(),
        b"# time (ms), p (kPa)\n0,0\n1,0.0125\n# a note\n2.5,-0.3\n3,0\n",
        b"time_ms,p (kPa) ch1\n0,0\n1,0.0125\n2.5,-0.3\n3,0\n",
        b"Time [ms]  p [Pa]\n0 0\n1 12.5\n2.5 -300\n3 0\n",
        ("sep=;\n" + EUROPEAN).encode("utf-16"),
        "".join(f'"{t}","{p}"\n'.replace(".", ",") for t, p in ROWS).encode(),
        ("p,time\n" + "".join(f"{p},{t}\n" for t, p in ROWS)).encode(),
        "t (µs),p [kPa]\n0,0\n1000,0.0125\n2500,−0.3\n3000,0\n".encode(),
        b"time,p\n(ms),Pa\n0,0\n1,12.5\n2.5,-300\n3,0\n",
    ],
)
def test_files_as_people_save_them(content, tmp_path):
    (tmp_path / "s.csv").write_bytes(content)
    np.testing.assert_allclose(read_signal(tmp_path / "s.csv"), np.array(ROWS, dtype=float).T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("0,0\n#REF!,1\n2,0\n", "line 2, '#REF!' is not a number"),
        ("t,p\nn/a,0\n1,1\n2,0\n", "line 2, 'n/a' is not a number"),
        ("t (msec),p\n0,0\n1,1\n", "unit in the heading .t .msec.. is not known"),
        ("t,pressure_kpa\n0,0\n1,1\n", "'pressure_kpa' is not known"),
        ("t,p (K Pa)\n0,0\n1,1\n", "K Pa.' is not known"),
        ("t,p/atm\n0,0\n1,1\n", "'p/atm' is not known"),
        ("time in milliseconds,p\n0,0\n1,1\n", "milliseconds' is not known"),
        ("time,p\n0,1\n", "two or more rows"),
        ("0,0,1,5\n0,1,2,5\n", "4 columns.*decimal marks"),
        ("0;1,234\n1;2,500\n", "line 1.*'1,234' may or may not"),
        ("0,1;1.234,5\n0,2;1\n", "may or may not"),
        ("0,0\n1,n/a\n2,0\n", "line 2, 'n/a' is not a number"),
        ("0,oops\n1,1\n2,0\n", "line 1, 'oops' is not a number"),
        ("0,0\n1,\n2,0\n", "line 2, '' is not a number"),
        ("0,0\n2,1\n1,0\n", "line 3.*does not increase"),
    ],
)
def test_ambiguous_files_are_refused(text, message, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(fsi.InputError, match=message):
        read_signal(tmp_path / "s.csv")


def test_a_column_is_chosen_by_name_or_number(tmp_path):
    (tmp_path / "s.csv").write_text("index,time,a,b\n1,0,5,7\n2,0.5,6,8\n")
    for column in ("b", 4):
        np.testing.assert_array_equal(read_signal(tmp_path / "s.csv", column), [[0, 0.5], [7, 8]])


@settings(max_examples=400)
@given(
    st.sampled_from([CLEAN, EUROPEAN]),
    st.integers(0, 60),
    st.integers(0, 9),
    st.binary(max_size=4) | st.text('e9,;."\n -', max_size=6).map(str.encode),
)
def test_mangled_files_are_read_or_refused_in_our_words(tmp_path, text, start, length, junk):
    content = text.encode()
    (tmp_path / "s.csv").write_bytes(content[:start] + junk + content[start + length :])
    try:
        times, values = read_signal(tmp_path / "s.csv")
    except fsi.InputError as refusal:
        assert "s.csv" in str(refusal)
    else:
        assert (np.diff(times) > 0).all() and np.isfinite(values).all()
