"""One run of one algorithm: its parameter values, its log, its seed and its outputs."""

from __future__ import annotations

import difflib
import math
import secrets
from collections.abc import Mapping
from functools import cached_property
from typing import Any, Callable

import numpy as np

from ..core.errors import InputError
from ..core.geodesy import Ground
from ..core.jit import notices_to
from ..core.progress import Progress
from .dependencies import install_advice
from .handover.checks import bare, is_blank, label_of
from .handover.compat import crs_of, is_null
from .handover.inputs import Inputs
from .handover.outputs import Outputs
from .handover.sources import Source
from .wording import in_dialog_terms

Figures = Mapping[str, Any]


class Job:
    """What `run(job)` works with. An optional parameter that was not given reads as None or as empty."""

    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], inputs: Inputs, context: Any, feedback: Any
    ) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context
        self._inputs, self._feedback = inputs, feedback
        self.warnings: list[str] = []
        self.overruled: set[str] = set()  # settings that a file replaces, which a report must not list
        self.filled_in: dict[str, str] = {}  # settings left empty, and what the run used for them
        self.progress = _progress_to(feedback, self.warnings, algorithm.groupId())
        self.outputs = Outputs(algorithm, parameters, inputs, context, self.progress)

    def perform(self, run: Callable[[Job], Figures]) -> dict[str, Any]:
        """Outputs reach their destinations only if the whole run succeeds."""
        self._warn_of_unknown_names()
        with self.outputs, notices_to(self.progress, install_advice("numba")):
            figures = {name: _plain(value) for name, value in run(self).items()}
            self.progress.check()
            written = self.outputs.commit()
        self._feedback.setProgress(100)
        return {**figures, **written}

    def close(self) -> None:
        """Let go of QGIS's objects. Libraries leave the run's frames in reference cycles, and the garbage
        collector would destroy the context and its layers later, on any thread, which crashes QGIS.
        """
        self._inputs.close()
        vars(self.outputs).clear()
        vars(self).clear()

    def _warn_of_unknown_names(self) -> None:
        known = [definition.name() for definition in self.algorithm.parameterDefinitions()]
        for name in self.parameters:
            if name not in known:
                unused = [each for each in known if each not in self.parameters]
                for meant in difflib.get_close_matches(name.upper(), unused, 1, cutoff=0.8):
                    self.progress.warn(
                        f"There is no parameter {name}, so it had no effect. Did you mean {meant}?"
                    )

    @cached_property
    def seed(self) -> int:
        seed = self.integer("SEED", secrets.randbelow(2**31))
        if not self.is_set("SEED"):
            self.progress.info(f"Random seed: {seed}. Give it as SEED to repeat this run.")
        return seed

    @cached_property
    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)

    def label(self, name: str) -> str:
        """A parameter as messages name it, for the dialog's user and the script's."""
        return label_of(self.algorithm.parameterDefinition(name))

    def is_set(self, name: str) -> bool:
        """Whether the algorithm has this parameter and the user gave it a value."""
        value = self.parameters.get(name) if self.algorithm.parameterDefinition(name) else None
        return not is_blank(bare(value, self.context))

    def is_chosen(self, name: str) -> bool:
        """`is_set`, except that a dialog passes every default as a value, which nobody has chosen."""
        if not self.is_set(name):
            return False
        defaults = {each.name(): each.defaultValue() for each in self.algorithm.parameterDefinitions()}
        from_dialog = all(key in self.parameters for key, value in defaults.items() if not is_null(value))
        return not from_dialog or self.parameters[name] != defaults[name]

    def chosen_fields(self) -> list[str]:
        """The fields that any parameter names."""
        names = (each.name() for each in self.algorithm.parameterDefinitions() if each.type() == "field")
        return [field for name in names if self.is_set(name) for field in self.fields(name)]

    def _scalar(self, kind: str, name: str, fallback: Any) -> Any:
        definition = self.algorithm.parameterDefinition(name)
        if self.is_set(name):
            return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)
        return (
            fallback
            if definition is None or is_null(definition.defaultValue())
            else definition.defaultValue()
        )

    def number(self, name: str, fallback: float | None = None) -> Any:
        """The value given, else the declared default, else `fallback`."""
        value = self._scalar("Double", name, fallback)
        if value is not None and not math.isfinite(value):
            raise InputError(f"{self.label(name)} is {value}. Give a finite number.")
        return None if value is None else float(value)

    def integer(self, name: str, fallback: int | None = None) -> Any:
        value = self.number(name, fallback)
        if value is not None and not value.is_integer():
            raise InputError(f"{self.label(name)} is {value:g}. Give a whole number.")
        return None if value is None else int(value)

    def flag(self, name: str) -> bool:
        return bool(self._scalar("Boolean", name, False))

    def choice(self, name: str) -> int:
        return int(self._scalar("Enum", name, 0))

    def choices(self, name: str) -> list[int]:
        return list(self._scalar("Enums", name, []))

    def text(self, name: str) -> Any:
        """Text, a field's name or an input file's path."""
        return self._scalar("String", name, None)

    def fields(self, name: str) -> list[str]:
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return list(self._scalar(kind, name, []))

    def files(self, name: str) -> list[str]:
        return list(self._scalar("FileList", name, []))

    def point(self, name: str, ground: Ground) -> np.ndarray | None:
        """In the CRS of `ground`, which a point that names no CRS is taken to be in."""
        if not self.is_set(name):
            return None
        value = self.parameters[name]
        names_crs = "[" in value if isinstance(value, str) else hasattr(value, "crs")
        crs = crs_of(ground if names_crs else Ground())
        return np.array(tuple(self.algorithm.parameterAsPoint(self.parameters, name, self.context, crs)))

    def sources(self, name: str) -> list[Source]:
        """A parameter's layers. `layers.tables` and `layers.rasters` read their values."""
        return self._inputs.sources.get(name, [])

    def source(self, name: str) -> Source | None:
        return next(iter(self.sources(name)), None)


def _progress_to(feedback: Any, warnings: list[str], group: str) -> Progress:
    def warn(message: str) -> None:
        message = in_dialog_terms(message, group)
        if message not in warnings:
            warnings.append(message)
            feedback.pushWarning(message)

    return Progress(
        on_fraction=lambda done: feedback.setProgress(100 * done),
        on_info=lambda message: feedback.pushInfo(in_dialog_terms(message, group)),
        on_warning=warn,
        is_cancelled=feedback.isCanceled,
    )


def _plain(value: Any) -> Any:
    """Processing rejects numpy scalars, and JSON has no NaN."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
