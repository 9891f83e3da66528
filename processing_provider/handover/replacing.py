"""Moves finished files into place, all of them or none."""

from __future__ import annotations

import secrets
import shutil
from contextlib import suppress
from pathlib import Path

# Left by an earlier file of the same name, these would describe the wrong data.
_STALE_ENDINGS = (".aux.xml", ".ovr", "-wal", "-shm")
_STALE_SHAPEFILE_PARTS = (".prj", ".qpj", ".qix", ".sbn", ".sbx")


def new_folder(parent: Path, label: str = "") -> Path:
    """A hidden folder with the permissions of its parent.

    Not `mkdtemp`. On Windows, files made in its folders stay private to their owner wherever they are moved,
    and where it may not write, it tries two billion names.
    """
    folder = parent / f".nextsite-{label}{secrets.token_hex(4)}"
    folder.mkdir()
    return folder


def check_replaceable(path: Path) -> None:
    """Raises OSError on Windows if a program has the file open. A move onto itself changes nothing."""
    if path.is_file():
        path.replace(path)


class Replacement:
    """If its block fails, every file is put back as it was. Earlier files are deleted only after success."""

    def __init__(self) -> None:
        self._moves: list[tuple[Path, Path]] = []
        self._attics: dict[Path, Path] = {}

    def __enter__(self) -> Replacement:
        return self

    def __exit__(self, failure: object, *_: object) -> None:
        if failure is None:
            for attic in self._attics.values():
                shutil.rmtree(attic, ignore_errors=True)
            return
        for origin, target in reversed(self._moves):
            with suppress(OSError):
                target.replace(origin)
        for attic in self._attics.values():
            with suppress(OSError):  # one that is not empty holds the only copy of an earlier output
                attic.rmdir()

    def put(self, files: dict[Path, Path]) -> None:
        """Move each new file to its target."""
        for target in files.values():
            stale = [target.with_name(target.name + ending) for ending in _STALE_ENDINGS]
            if target.suffix.lower() == ".shp":
                stale += [target.with_suffix(part) for part in _STALE_SHAPEFILE_PARTS]
            for earlier in (target, *stale):
                if earlier.is_file():
                    self._move(earlier, self._attic(earlier.parent) / earlier.name)
        for file, target in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            self._move(file, target)

    def _attic(self, folder: Path) -> Path:
        if folder not in self._attics:
            self._attics[folder] = new_folder(folder, "earlier-")
        return self._attics[folder]

    def _move(self, origin: Path, target: Path) -> None:
        origin.replace(target)
        self._moves.append((origin, target))
