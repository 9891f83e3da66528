"""The verbs that every workflow has."""

from __future__ import annotations

from pathlib import Path

from .. import arguments, modelfile
from ..progress import SILENT, Progress
from ..seeds import Seed
from .designs.linear_predictor import Criterion
from .designs.rules import Rules
from .designs.transects import TransectDesign, design_transects
from .history import CountHistory
from .model.dynamic import DynamicModel, Model, check_model
from .model.effects.fitting import fit_effects_model
from .model.fitting import fit_dynamic_model
from .model.forecast import Forecast, forecast_counts
from .model.results import DynamicFit
from .model.settings import Dynamics, Priors, Sampling


def fit(
    history: CountHistory,
    rng: Seed = None,
    *,
    dynamics: Dynamics = Dynamics.AUTOMATIC,
    spatial: bool = True,
    priors: Priors | None = None,
    sampling: Sampling | None = None,
    ceiling: float = 3.0,
    progress: Progress = SILENT,
) -> DynamicFit:
    """Fit a model to a history from `assemble_history`, and estimate the total in each of its years.

    `dynamics` chooses the model; by default it is the one with site and year effects, unless `priors` are
    given. Without `spatial`, or without positions, transects share nothing but the year. Where nobody
    counted, a transect exceeds its year by at most `ceiling` times the most that any counted one has.
    A fit that has not converged is returned all the same, with a warning and `model.converged` false.
    """
    dynamics = arguments.choice("dynamics", dynamics, Dynamics)
    published = dynamics == Dynamics.PUBLISHED or (dynamics == Dynamics.AUTOMATIC and priors is not None)
    progress.info(
        "Fitting the model as Wikle and Royle published it."
        if published
        else "Fitting the model with site and year effects."
    )
    return (fit_dynamic_model if published else fit_effects_model)(
        history, rng, spatial=spatial, priors=priors, sampling=sampling, ceiling=ceiling, progress=progress
    )


def predict(model: Model, history: CountHistory, rng: Seed = None, progress: Progress = SILENT) -> Forecast:
    """The expected count on each of the history's transects in its planned years, at their usual effort."""
    return forecast_counts(model, history, rng, progress)


def design(
    forecast: Forecast,
    history: CountHistory,
    rules: Rules,
    rng: Seed = None,
    *,
    criterion: Criterion = Criterion.TOTAL,
    iterated: bool = True,
    keep_panel: bool = False,
    replacements: int = 0,
    progress: Progress = SILENT,
) -> TransectDesign:
    """The transects to visit in each year of a forecast. The arguments are those of `design_transects`."""
    return design_transects(
        forecast,
        history,
        rules,
        rng,
        criterion=criterion,
        iterated=iterated,
        keep_panel=keep_panel,
        replacements=replacements,
        progress=progress,
    )


def save(model: Model, path: str | Path) -> None:
    """Write a model file. It holds the counts that were fitted, so share it as you would them."""
    modelfile.save(path, check_model(model).to_json())


def load(path: str | Path) -> Model:
    """Read a file written by `save`, or by the toolbox's fit."""
    return DynamicModel.load(path)
