"""A case file, from bytes to checked tables."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from fsi_dolfinx.case.schema import Case
from fsi_dolfinx.errors import InputError
from fsi_dolfinx.runtime.text import UNREADABLE, read_text

_QUOTED_OR_SPACE = re.compile(r"""(?P<quoted>"(?:\\.|[^"\\\n])*"|'[^'\n]*')|[\u00a0\u2007\u202f]""")


def read_case(path: Path, schema: type[Case] = Case) -> Case:
    """Read and check a case file. The error lists every table that is wrong."""
    try:
        tables = tomllib.loads(_with_plain_spaces(read_text(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Text needs straight quotes, numbers need a "
            "decimal point, and paths need forward slashes."
        ) from None
    for text in _texts(tables):  # in a comment, such bytes do no harm
        if UNREADABLE in text:
            raise InputError(
                f"{path} is not in UTF-8, so {text!r} cannot be read. Save it as UTF-8."
            )
    try:
        return schema.model_validate(tables)
    except ValidationError as error:
        problems = [_describe(problem) for problem in error.errors()]
        raise InputError("\n  ".join([f"{path}:", *problems])) from None


def _with_plain_spaces(text: str) -> str:
    """Text pasted from a page may have no-break spaces, which TOML allows only within quotes."""
    return _QUOTED_OR_SPACE.sub(lambda found: found["quoted"] or " ", text)


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list):
        for item in value:
            yield from _texts(item)
    elif isinstance(value, str):
        yield value


def _describe(problem: Any) -> str:
    table, *rest = problem["loc"] or [""]
    where = f"[{table}] " if table else ""
    if rest and isinstance(rest[0], int):
        where = f"[[{table}]] number {rest.pop(0) + 1}: "
    if problem["type"] == "value_error":
        return where + "signal: " * (rest == ["signal"]) + str(problem["ctx"]["error"])
    expected = problem["msg"].replace("Input should", "must").replace("a valid", "a")
    return f"{where}{'.'.join(map(str, rest))} {expected}; got {problem['input']!r}."
