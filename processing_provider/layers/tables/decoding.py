"""The text of a file in any usual encoding, out of its zip or gzip if it is in one."""

from __future__ import annotations

import codecs
import gzip
import re
import zipfile
import zlib
from contextlib import suppress
from pathlib import Path

from ....core.errors import InputError, first_few
from ....core.progress import Progress
from ...handover.text_files import TextFile
from .exports import EXPORTS

MAX_BYTES = 1_000_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAVE_AGAIN = "Save it again as CSV in UTF-8"


def read_text(file: TextFile, progress: Progress, encoding: str = "") -> tuple[str, str]:
    """The name of the table's own file, and its text. `encoding` is one that the user has stated."""
    member = _member(file, progress) if file.members else ""
    name = Path(member).name or file.path.name
    try:
        content = _content(file.path, member)
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(
            f"The file '{file.path.name}' cannot be unpacked ({error}). Unpack it yourself and choose the "
            "table in it, or if it is damaged, download it again."
        ) from error
    except OSError as error:
        raise InputError(
            f"The file '{file.path}' cannot be opened: {error.strerror}. Check the path."
        ) from error
    if content is None:
        raise InputError(f"The file '{name}' is over 1 GB. Keep only the rows and columns you need.")
    text = _decoded(name, content, encoding, progress)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"The file '{name}' is not a table of text. {_SAVE_AGAIN}.")
    return name, text.rstrip("\0\x1a").replace("\ufeff", "")


def _member(file: TextFile, progress: Progress) -> str:
    known = "|".join(each.main_table for each in EXPORTS if each.main_table)
    main = [name for name in file.members if re.fullmatch(known, Path(name).name, re.IGNORECASE)]
    # QGIS lists the fields of the first CSV.
    first, *others = main or sorted(file.members, key=lambda name: not name.lower().endswith(".csv"))
    if others:
        progress.warn(
            f"Only '{first}' of '{file.path.name}' is read. It also holds {first_few(others)}. To read "
            "another, unpack that one and choose it."
        )
    return first


def _content(path: Path, member: str) -> bytes | None:
    """None if it is too long."""
    if member:
        with zipfile.ZipFile(path) as archive:
            return archive.read(member) if archive.getinfo(member).file_size <= MAX_BYTES else None
    if path.suffix.lower() != ".gz":
        return path.read_bytes() if path.stat().st_size <= MAX_BYTES else None
    content = bytearray()
    with gzip.open(path) as packed:
        while len(content) <= MAX_BYTES and (piece := packed.read(1 << 22)):
            content += piece
    return bytes(content) if len(content) <= MAX_BYTES else None


def _decoded(name: str, content: bytes, stated: str, progress: Progress) -> str:
    encoding = next((own for mark, own in _MARKS if content.startswith(mark)), None)
    if encoding is None and content[:200].count(0) > len(content[:200]) / 4:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    if stated and encoding is None:
        with suppress(LookupError, UnicodeDecodeError):
            return content.decode(stated)
    try:
        return content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding is not None:
            raise InputError(f"The file '{name}' is damaged or cut short. {_SAVE_AGAIN}.") from None
    progress.warn(
        f"The file '{name}' is not UTF-8, and is read as Windows-1252 (Western European). If its accents "
        "look wrong, save it as UTF-8."
    )
    return content.decode("cp1252", errors="replace")
