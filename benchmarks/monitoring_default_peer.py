"""The default fit of the Carolina wren counts, beside NumPyro on the same model, in processor time.

python benchmarks/monitoring_default_peer.py PEER_PYTHON FIRST_YEAR [DRAWS]

Accuracy is the smallest effective sample of the yearly totals, the trend, the year effects' two standard
deviations and the range. NumPyro's time is its warm-up, and as many draws as would match NextSite in that.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_support import in_peer, threads

from nextsite.core import monitoring
from nextsite.core.monitoring.model.effects.regional import Patterns
from nextsite.core.monitoring.model.mcmc.diagnostics import effective_size
from nextsite.core.monitoring.summary import slopes
from support.monitoring import wren_inputs

# The priors are those of `tests/support/effects_mcmc.py`, with the regional field. All effects but the sites'
# are non-centred, as NUTS needs.
NUMPYRO = """
import json, sys, time
import jax, jax.numpy as jnp, numpy as np, numpyro
from jax.scipy.special import logsumexp
from numpyro import deterministic, distributions as d, factor, sample
from numpyro.infer import MCMC, NUTS, init_to_value
numpyro.enable_x64()
counts, sizes, patterns, log_ranges, log_variances, range_prior = np.load(sys.argv[1]).values()
seen, (size, years), draws = np.nonzero(~np.isnan(counts)), counts.shape, int(sys.argv[2])
lags, grid = np.arange(years)[:, None] - np.arange(years), np.sinh(np.linspace(-5, 3, 160))
MEANS = dict(drift=0.5, blip=0.3, passing=0.5, step=0.3, jolt=0.3, lasting=1, wave=0.3, ripple=0.3, spread=3)

def normal(name, *shape):
    return sample(name, d.Normal().expand(shape))

def shocked(name, count, sd, chance, added):
    z = sample(name, d.ImproperUniform(d.constraints.real, (), (count,)))
    wide = d.Normal(0, jnp.sqrt(1 + added / sd**2)).log_prob(z)
    factor(name + " prior", jnp.logaddexp(np.log1p(-chance) + d.Normal().log_prob(z), np.log(chance) + wide))
    return sd * z

def model():
    sd = {name: sample(name, d.Exponential(1 / mean)) for name, mean in MEANS.items()}
    powers = sample("powers", d.TruncatedNormal(-0.1, 0.2, low=-0.5, high=0.3).expand([2]))
    ar, shape = jax.nn.sigmoid(1.2 + normal("ar")), 0.05 * jnp.exp(2 * normal("shape"))
    reach = sample("range", d.TruncatedNormal(*range_prior, low=log_ranges[0], high=log_ranges[-1]))
    memory = (ar ** np.abs(lags) * (lags >= 0) * jnp.where(np.arange(years), jnp.sqrt(1 - ar**2), 1)).T

    def variance(name, power, most):
        return 1 / (jnp.exp(-2 * power * sizes) / sd[name] ** 2 + 1 / most)

    def site_density(a):
        return -((a / sd["spread"]) ** 2) / 2 - shape * (jnp.expm1(a) - a)

    level, site = 20 * normal("level"), sample("site", d.ImproperUniform(d.constraints.real, (), (size,)))
    factor("site prior", site_density(site - level) - logsumexp(site_density(grid), b=np.gradient(grid)))
    steps = shocked("slope", 1, 0.05, 0.1, 0.25**2) + shocked("steps", years - 1, sd["step"], 0.02, 0.48)
    year = jnp.append(0, jnp.cumsum(steps)) + shocked("jolts", years, sd["jolt"], 0.02, 0.48)
    m = patterns.shape[1]
    weights = sd["lasting"] * normal("lastings", m, 1) + sd["ripple"] * normal("ripples", m, years)
    weights += sd["wave"] * normal("waves", m, years) @ memory
    strengths = jnp.exp(jax.vmap(jnp.interp, (None, None, 1))(reach, log_ranges, log_variances) / 2)
    logs = site[:, None] + year - year.mean() + patterns * strengths @ weights
    logs += jnp.sqrt(variance("drift", powers[0], 4))[:, None] * normal("drifts", size, years) @ memory
    logs += jnp.sqrt(variance("blip", powers[1], 4))[:, None] * normal("blips", size, years)
    means, r = jnp.exp(logs), 1 / variance("passing", powers[1], 16)
    sample("counts", d.NegativeBinomial2(means[seen], r[seen[0]]), obs=counts[seen])
    deterministic("means", means), deterministic("r", r)

start = {name: mean / 3 for name, mean in MEANS.items()}
start.update(site=np.log(np.nanmean(counts, axis=1) + 0.2), level=0.1, slope=np.zeros(1))
start.update(steps=np.zeros(years - 1), jolts=np.zeros(years))
# One compiled step serves both phases, so that compiling is left out of the times.
sampler = NUTS(model, init_strategy=init_to_value(values=start))
state = sampler.init(jax.random.PRNGKey(0), draws, None, (), {})
step, named = jax.jit(lambda own: sampler.sample(own, (), {})), jax.jit(sampler.postprocess_fn((), {}))
jax.block_until_ready((step(step(state)), named(state.z)))
times, kept, rng = [], [], np.random.default_rng(0)
for phase in range(2):
    clock = time.process_time()
    for _ in range(draws):
        state = jax.block_until_ready(step(state))
        kept += [state.z] * phase
    times.append(time.process_time() - clock)
rows = []
for own in map(named, kept):
    means, r = np.array(own["means"]), np.array(own["r"])[:, None]
    rates = means * rng.standard_gamma(r + np.nan_to_num(counts)) / (r + means * ~np.isnan(counts))
    rows.append([*np.log(rates.sum(axis=0)), *(float(own[name]) for name in ("step", "jolt", "range"))])
print(json.dumps([*times, rows]))
"""


def summary(draws, chains):
    """The means and deviations of the log totals and the trend, and the smallest effective sample."""
    answers = np.column_stack([draws[:, :-3], slopes(draws[:, :-3])])
    sizes = [effective_size(own.reshape(chains, -1)) for own in (*answers.T, *draws[:, -3:].T)]
    return answers.mean(axis=0), answers.std(axis=0), min(sizes)


def counted_routes(first_year):
    network, records = wren_inputs()
    ids, recent = np.array(records.ids), records.years >= first_year
    counted = np.isin(network.ids, ids[recent])
    network = monitoring.Network(np.array(network.ids)[counted].tolist(), network.positions[counted])
    records = monitoring.CountRecords(ids[recent].tolist(), records.years[recent], records.counts[recent])
    return monitoring.assemble_history(network, records)


def timed_fits(history):
    with threads(1):
        clock = time.process_time()
        fits = [monitoring.fit(history, seed) for seed in range(3)]
    return fits, (time.process_time() - clock) / len(fits)


def main(python, first_year, draws=500):
    history, priors = counted_routes(int(first_year)), monitoring.Priors()
    monitoring.fit(history, 0)  # the first run is left out on both sides
    fits, before = timed_fits(history)
    model = fits[0].model
    ours = np.log(fits[0].total_draws[:, 0]), model.years[:, -2:], fits[0].parameters["range"].trace.ravel()
    mean, _, accuracy = summary(np.column_stack(ours), monitoring.Sampling().chains)

    patterns = Patterns.of(history.positions, history.counted.any(axis=1), len(history.years), priors)
    log_ranges = np.linspace(*patterns.log_ranges[[0, -1]], 200)
    regional = patterns.values, log_ranges, patterns.log_variances(log_ranges)
    with tempfile.TemporaryDirectory() as folder:
        path, range_prior = Path(folder, "wrens.npz"), [np.log(patterns.median_range), priors.range_log_sd]
        np.savez(path, history.counts, model.sizes, *regional, range_prior)
        warming, drawing, rows = in_peer(python, NUMPYRO, path, draws)
    after = timed_fits(history)[1]
    seconds = (before + after) / 2
    print(f"NextSite: {accuracy:.0f} effective draws in {before:.2f} s before the peer, {after:.2f} s after")
    their_mean, deviation, their_accuracy = summary(np.array(rows), 1)
    equal, gaps = warming + drawing * accuracy / their_accuracy, np.abs(mean - their_mean) / deviation
    print(
        f"NumPyro: {warming:.0f} s of warm-up, then {their_accuracy:.0f} effective draws in {drawing:.0f} s\n"
        f"To equal accuracy it needs {equal:.0f} s, so NextSite is {equal / seconds:.0f} times as fast\n"
        f"The log totals differ by {np.median(gaps[:-1]):.2f} s.d. (at most {gaps[:-1].max():.2f}), and the "
        f"trend by {gaps[-1]:.2f}."
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
