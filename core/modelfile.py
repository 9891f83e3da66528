"""Stored models and policies: versioned JSON that is checked as it is read."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .progress import SILENT, Progress

MAX_BYTES = 500_000_000


@dataclass(frozen=True)
class FileFormat:
    """`name` is the file's `format`, and `version` the newest.

    `title`, and the function that writes it (`maker`), are for messages.
    """

    name: str
    version: int
    title: str
    maker: str


def _plain(value: Any) -> Any:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    raise TypeError(f"{type(value).__name__} cannot be stored")


def dumps(file_format: FileFormat, content: Mapping[str, Any], progress: Progress = SILENT) -> str:
    """The file's text. Arrays become lists; NaN and infinity are not allowed."""

    def text(value: Any) -> str:
        progress.check()
        if isinstance(value, np.ndarray) and value.ndim > 1:
            return f"[{', '.join(map(text, value))}]"
        return json.dumps(value, default=_plain, allow_nan=False)

    document = {"format": file_format.name, "version": file_format.version, **content}
    lines = (f" {json.dumps(key)}: {text(value)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(path: str | Path, text: str) -> None:
    """Write a file whole or not at all."""
    path = _as_path(path)
    unfinished = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        unfinished.write_bytes(text.encode("utf-8"))
        unfinished.replace(path)
    except OSError as error:
        with suppress(OSError):
            unfinished.unlink()
        raise InputError(
            f"The file '{path}' cannot be written: {error.strerror}. Check that its folder exists and is "
            "writable."
        ) from error


def _as_path(path: Any) -> Path:
    if not isinstance(path, (str, os.PathLike)) or not Path(path).name:
        raise InputError(f"`path` must be the name of a file, not {path!r:.60}.")
    return Path(path)


@dataclass(frozen=True)
class Document:
    """A JSON object from a file. Each getter checks its value, and names the file and key if it is bad."""

    content: Mapping[str, Any]
    file_name: str
    file_format: FileFormat

    def damaged(self, cause: str) -> InputError:
        return InputError(
            f"The file '{self.file_name}' is damaged: {cause}. Make it again with '{self.file_format.maker}'."
        )

    def has(self, key: str) -> bool:
        return self.content.get(key) is not None

    def _get(self, key: str, kind: Any, expected: str) -> Any:
        if key not in self.content:
            raise self.damaged(f"'{key}' is missing")
        value = self.content[key]
        if not isinstance(value, kind) or (isinstance(value, bool) and kind is not bool):
            raise self.damaged(f"'{key}' is not {expected}")
        return value

    def flag(self, key: str) -> bool:
        return self._get(key, bool, "true or false")

    def text(self, key: str) -> str:
        return self._get(key, str, "text")

    def texts(self, key: str) -> list[str]:
        values = self._get(key, list, "a list")
        if not all(isinstance(value, str) for value in values):
            raise self.damaged(f"'{key}' is not a list of text")
        return values

    def integer(self, key: str, low: int = -(2**62), high: int = 2**62) -> int:
        value = self._get(key, int, "a whole number")
        if not low <= value <= high:
            raise self.damaged(f"'{key}' is out of range")
        return value

    def number(self, key: str, low: float = -1e300, high: float = 1e300) -> float:
        value = self._get(key, (int, float), "a number")
        if not low <= value <= high:
            raise self.damaged(f"'{key}' is not a number in its range")
        return float(value)

    def array(
        self, key: str, shape: tuple[int | None, ...], low: float = -1e300, high: float = 1e300
    ) -> np.ndarray:
        """Finite floats. None in `shape` allows any length."""
        try:
            values = np.array(self._get(key, list, "a list"))
        except ValueError:
            raise self.damaged(f"'{key}' has rows of different lengths") from None
        if values.size == 0 and values.ndim < len(shape):
            values = np.empty(values.shape + tuple(n or 0 for n in shape[values.ndim :]))
        if values.dtype.kind not in "iuf":
            raise self.damaged(f"'{key}' is not a table of numbers")
        if values.ndim != len(shape) or any(n not in (None, m) for n, m in zip(shape, values.shape)):
            raise self.damaged(f"'{key}' has the wrong shape")
        if not np.all((values >= low) & (values <= high)):
            raise self.damaged(f"'{key}' holds a value that is not a number in its range")
        return values.astype(float)

    def section(self, key: str) -> Document:
        return Document(self._get(key, dict, "an object"), self.file_name, self.file_format)

    def sections(self, key: str) -> list[Document]:
        values = self._get(key, list, "a list")
        if not all(isinstance(value, dict) for value in values):
            raise self.damaged(f"'{key}' is not a list of objects")
        return [Document(value, self.file_name, self.file_format) for value in values]


def load(path: str | Path, file_format: FileFormat) -> Document:
    """Open a file of this format, in any version up to the newest."""
    path = _as_path(path)
    cure = f"Choose a file written by '{file_format.maker}'."
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"'{path.name}' is larger than any NextSite file (500 MB). {cure}")
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"The file '{path}' cannot be opened: {error.strerror}. {cure}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"'{path.name}' is not complete JSON: it may be cut short. {cure}") from error
    found = content.get("format") if isinstance(content, dict) else None
    if found != file_format.name:
        ours = isinstance(found, str) and found.startswith("nextsite")
        what = f"a '{found}' file" if ours else "not a NextSite file"
        raise InputError(f"'{path.name}' is {what}, and {file_format.title} is needed here. {cure}")
    document = Document(content, path.name, file_format)
    version = document.integer("version", low=1)
    if version > file_format.version:
        raise InputError(
            f"'{path.name}' was written by a newer NextSite (format version {version}; this one reads up to "
            f"{file_format.version}). Upgrade the plugin."
        )
    return document
