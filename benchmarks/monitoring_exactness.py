"""The approximate fit of the model with site and year effects, beside a long run of exact MCMC.

python benchmarks/monitoring_exactness.py [SWEEPS]
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from nextsite.core import monitoring as m
from nextsite.core.monitoring.model.mcmc.diagnostics import effective_size, rhat
from nextsite.core.monitoring.summary import slopes
from support import schemes
from support.effects_mcmc import Metropolis

SCHEMES = {
    "Missouri's robins from 2007": lambda: schemes.robins("MISSOURI", 2007),
    "simulated, two fifths empty": lambda: schemes.simulated_scheme(0, 40, 8, level=0.5, empty=0.4),
}


def compare(name, history, sweeps):
    fit = m.fit(history, 0, spatial=False, sampling=m.Sampling(target_ess=2000))
    exact = Metropolis(history.counts, fit.model.sizes, 8, np.random.default_rng(0)).totals(sweeps)
    print(name)
    for label, of in {"log totals": np.log, "trend": lambda own: slopes(np.log(own))[..., None]}.items():
        ours, chains = m.Estimate.of(of(fit.total_draws[:, 0])), of(exact).T
        long = m.Estimate.of(chains.reshape(len(chains), -1).T)
        gaps, widths = (ours.mean - long.mean) / long.sd, (ours.high - ours.low) / (long.high - long.low)
        print(
            f"  {label}: means off by at most {np.abs(gaps).max():.2f} s.d.; intervals {widths.min():.2f} to "
            f"{widths.max():.2f} times as wide (MCMC: {min(map(effective_size, chains)):.0f} effective "
            f"draws, R-hat {max(map(rhat, chains)):.3f})",
            flush=True,
        )


if __name__ == "__main__":
    for scheme_name, scheme in SCHEMES.items():
        compare(scheme_name, scheme().history(), int(sys.argv[1]) if len(sys.argv) > 1 else 3000)
