"""Whole rounds with the default methods, in processor time on one thread, as ratios within one run.

python benchmarks/whole_rounds.py tutorials | surveys [NAME ...] | tweedie

`surveys` needs the numpy that `numpy_without_blas.sh` builds. Each round has a new QGIS, so its time includes
loading the libraries.
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import rounds
from bench_support import ROOT, best_time, each_in_new_process, in_new_process
from occurrence_speed import numpy_sweep

WITHOUT_BLAS = str(ROOT / ".venv-no-blas"), os.environ.get("PYTHONPATH", "")
PLAIN = {"NEXTSITE_THREADS": "1", "NEXTSITE_NO_NUMBA": "1"}
SETUPS = {
    "with numba": {**PLAIN, "NEXTSITE_NO_NUMBA": "0"},
    "without numba": PLAIN,
    "without BLAS too": {**PLAIN, "PYTHONPATH": os.pathsep.join(WITHOUT_BLAS)},
}


def total(steps):
    return sum(step.cpu for step in steps)


def listed(steps):
    return ", ".join(f"{step.algorithm} {step.cpu:.1f}" for step in steps)


def tutorials(folder):
    def sweep():
        return best_time(numpy_sweep(), 30, time.process_time)[0]

    for name, runs in rounds.tutorials(folder).items():
        before, steps, after = sweep(), each_in_new_process(*runs, **PLAIN), sweep()
        unit = (before + after) / 2
        print(
            f"{name}: {total(steps):.1f} s, or {total(steps) / unit:.0f} sweeps of {unit * 1000:.1f} ms "
            f"({listed(steps)})",
            flush=True,
        )


def surveys(folder, *names):
    if not (ROOT / ".venv-no-blas" / "installed").exists():
        sys.exit("Run benchmarks/numpy_without_blas.sh first.")
    for name, runs in rounds.real_surveys(folder).items():
        if names and name not in names:
            continue
        print(name)
        each_in_new_process(*runs, **SETUPS["with numba"])  # compiles
        earlier = None
        for setup, environment in SETUPS.items():
            steps = each_in_new_process(*runs, **environment)
            ratio = f", × {total(steps) / earlier:.2f}" if earlier else ""
            deaf, earlier = max(steps, key=lambda step: step.wait), total(steps)
            print(
                f"  {setup}: {total(steps):.1f} s{ratio}, {steps[-1].gigabytes:.2f} GB ({listed(steps)})\n"
                f"    a cancel waits at most {deaf.wait:.1f} s, in {deaf.algorithm} before {deaf.place}",
                flush=True,
            )


def tweedie(folder):
    """The negative binomial has the same hauls, with each catch rounded up to whole kilograms."""
    biomass = rounds.dogfish_hauls(folder)
    fits = {"Tweedie": {**biomass, "LIKELIHOOD": 3}}
    fits["negative binomial"] = {**rounds.dogfish_hauls(folder, whole=True), "LIKELIHOOD": 1}
    seconds = {
        name: min(in_new_process(("fitlgcp", fit), **PLAIN).cpu for _ in range(2))
        for name, fit in fits.items()
    }
    ours, theirs = seconds.values()
    print(f"Dogfish: Tweedie {ours:.1f} s, negative binomial {theirs:.1f} s, × {ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        part = {"tutorials": tutorials, "surveys": surveys, "tweedie": tweedie}[sys.argv[1]]
        part(Path(temporary), *sys.argv[2:])
