"""Text files as editors and spreadsheets save them."""

import codecs
import unicodedata
from pathlib import Path

from fsi_dolfinx.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark begins this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
UNREADABLE = "\N{REPLACEMENT CHARACTER}"


def check_readable(path: Path) -> None:
    """Raise `InputError` unless a file exists and is not empty."""
    read_bytes(path, 1)


def read_bytes(path: Path, most: int = -1) -> bytes:
    """The content of a file that must exist and not be empty."""
    try:
        with path.open("rb") as file:
            content = file.read(most)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {cause}. Check the path.") from None
    if not content:
        raise InputError(f"{path} is empty. Save it again.")
    return content


def read_text(path: Path) -> str:
    """A file in UTF-8, -16 or -32, with plain line ends. Other bytes become `UNREADABLE`."""
    content = read_bytes(path)
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) / 4:  # UTF-16 with no mark
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    text = content.decode(encoding, errors="replace").lstrip("\ufeff").rstrip("\x1a\0")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def folded(name: object) -> str:
    """A name as it is compared: in any letter case, and with any kind of space."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
