"""The scoreboard's rivals: each gives the log score of held-out samples."""

import tempfile

import numpy as np
from bench_support import in_peer
from scipy import optimize, special

from nextsite.core.intensity import Family, Likelihood
from nextsite.core.intensity.model.diagnostics import log_predictive

GPBOOST = """
import json, sys
import gpboost, numpy as np
d = np.load(sys.argv[1])
model = gpboost.GPModel(
    gp_coords=d["xy"], cov_function="matern", cov_fct_shape=1.5, likelihood=sys.argv[2],
    gp_approx="vecchia" if len(d["y"]) > 600 else "none",
)
model.fit(y=d["y"], X=d["x"], offset=d["offset"])
new = model.predict(
    gp_coords_pred=d["new_xy"], X_pred=d["new_x"], offset=d["offset"], offset_pred=0 * d["new_xy"][:, 0],
    predict_var=True, predict_response=False,
)
print(json.dumps([new["mu"].tolist(), new["var"].tolist(), np.ravel(model.get_aux_pars()).tolist()]))
"""


def family_of(samples):
    return Family.TWEEDIE if (samples.values % 1).any() else Family.NEGATIVE_BINOMIAL


def columns(old, new, covariates=True):
    """A level for each year, and a quadratic in each covariate, or in its logarithm if it is positive."""
    years, found = np.unique(old.points.year), []
    for each in (old, new):
        own = [each.points.year == year for year in years]
        for seen, values in zip(old.points.covariates.T, each.points.covariates.T) if covariates else ():
            seen, values = (np.log(seen), np.log(values)) if seen.min() > 0 else (seen, values)
            z = (values - seen.mean()) / seen.std()
            own += [z, z**2] if len(np.unique(seen)) > 2 else [z]
        found.append(np.array(own, dtype=float).T)
    return found


def glm(old, new, covariates=True):
    """By maximum likelihood, with the coefficients' errors in its predictions."""
    (x, new_x), family = columns(old, new, covariates), family_of(old)
    y, effort, level = old.values, old.effort, np.log(old.values.sum() / old.effort.sum())

    def likelihood(p):
        return Likelihood(family, np.exp(p[-2]), 1.02 + 0.96 * special.expit(p[-1]))

    def loss(p):
        return -likelihood(p).log_density(y, effort, level + x @ p[:-2]).mean()

    bounds = [(-15, 15)] * x.shape[1] + [(-6, 8), (-5, 5)]
    p = optimize.minimize(loss, np.zeros(len(bounds)), bounds=bounds).x
    curvature = likelihood(p).slopes(y, effort, level + x @ p[:-2])[1]
    variance = np.sum(new_x @ np.linalg.pinv(x.T * curvature @ x) * new_x, axis=1)
    return log_predictive(likelihood(p), new.values, new.effort, level + new_x @ p[:-2], variance + 1e-12)


def plain_mean(old, new):
    """The design-based mean of each year, with the same scatter."""
    return glm(old, new, covariates=False)


def gpboost(python, old, new):
    """The GLM's terms, and a Matérn field."""
    (x, new_x), family, origin = columns(old, new), family_of(old), old.points.positions.mean(axis=0)
    axes = np.linalg.svd(old.points.positions - origin, full_matrices=False)[2][:2]
    xy, new_xy = ((each.points.positions - origin) @ axes.T / 1000 for each in (old, new))
    with tempfile.NamedTemporaryFile(suffix=".npz") as file:
        np.savez(file.name, xy=xy, new_xy=new_xy, x=x, new_x=new_x, y=old.values, offset=np.log(old.effort))
        mean, variance, own = in_peer(python, GPBOOST, file.name, family.name.lower())
    return log_predictive(
        Likelihood(family, *own), new.values, new.effort, np.array(mean), np.array(variance)
    )
