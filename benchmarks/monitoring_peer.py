"""The fit of the Carolina wren counts of 2004 to 2013, beside NumPyro, in CPU seconds on one thread.

python benchmarks/monitoring_peer.py PEER_PYTHON
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from bench_support import in_peer, threads

from nextsite.core import monitoring
from support.monitoring import QUICK, wren_inputs

NUMPYRO = """
import json, sys, time
import jax, jax.numpy as jnp, numpy as np, numpyro
from numpyro import distributions as d, sample
from numpyro.diagnostics import effective_sample_size
from numpyro.infer import MCMC, NUTS, init_to_value
numpyro.enable_x64()
counts, distance = np.load(sys.argv[1]).values()
seen, (size, years) = np.nonzero(~np.isnan(counts)), counts.shape
year = np.arange(years) - (years - 1) / 2

def model():
    intercept, trend = sample("intercept", d.Normal(0, 10)), sample("trend", d.Normal(0, 10))
    variance = sample("sigma2", d.InverseGamma(2.25, 0.625))
    reach = sample("range", d.LogNormal(np.log(1e5), 1.5))
    ar = sample("ar", d.Normal(0, 0.5**0.5).expand([size]))
    start = sample("start", d.Normal(0, 10**0.5).expand([size]))
    root = jnp.linalg.cholesky(variance * jnp.exp(-distance / reach))
    noise = sample("noise", d.Normal(0, 1).expand([years, size])) @ root.T
    states = jax.lax.scan(lambda state, new: (ar * state + new,) * 2, start, noise)[1].T
    sample("counts", d.Poisson(jnp.exp((intercept + trend * year + states)[seen])), obs=counts[seen])

# From its own random start, NUTS overflows and never moves.
start = dict(intercept=2.0, trend=0.0, sigma2=0.3, range=1e5, ar=np.full(size, 0.3), start=np.zeros(size))
begin = init_to_value(values=dict(start, noise=np.zeros((years, size))))
times = []
for draws in (2, 1000):  # the first run only compiles, and its time is taken off
    sampler = NUTS(model, init_strategy=begin)
    chains = MCMC(sampler, num_warmup=draws, num_samples=draws, num_chains=2, progress_bar=False)
    clock = time.process_time()
    chains.run(jax.random.PRNGKey(0))
    drawn = jax.block_until_ready(chains.get_samples(group_by_chain=True))
    times.append(time.process_time() - clock)
names = ("intercept", "trend", "sigma2", "range")
worst = min(float(effective_sample_size(drawn[name])) for name in names)
print(json.dumps([times[1] - times[0], worst, {name: float(drawn[name].mean()) for name in names}]))
"""


def main(python):
    history = monitoring.assemble_history(*wren_inputs(), first_year=2004, plan_year=2014)
    priors = monitoring.Priors(range_median=100_000)
    with threads(1):
        monitoring.fit_dynamic_model(history, np.random.default_rng(0), sampling=QUICK)  # compiles
        clock = time.process_time()
        fits = [
            monitoring.fit_dynamic_model(history, np.random.default_rng(k), priors=priors) for k in range(8)
        ]
        seconds, draws = (time.process_time() - clock) / len(fits), np.mean([fit.min_ess for fit in fits])
    print(f"NextSite, the mean of {len(fits)} seeds: {draws:.0f} effective draws in {seconds:.1f} s", end=" ")
    print({name: round(own.estimate.mean, 3) for name, own in fits[0].parameters.items()}, flush=True)

    counted = history.counted.any(axis=1)
    positions = history.positions[counted]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wrens.npz")
        np.savez(
            path,
            np.where(history.counted, history.counts, np.nan)[counted],
            np.linalg.norm(positions[:, None] - positions, axis=2),
        )
        their_seconds, their_draws, means = in_peer(python, NUMPYRO, path)
    print(
        f"NumPyro: {their_draws:.0f} effective draws in {their_seconds:.0f} s",
        {k: round(v, 3) for k, v in means.items()},
    )
    print(f"Effective draws a second: {draws / seconds / (their_draws / their_seconds):.0f} times as many")


if __name__ == "__main__":
    main(*sys.argv[1:])
