#!/usr/bin/env bash
# Installs the peers of `make bench` in an environment of their own, .venv-peers.
set -euo pipefail
cd "$(dirname "$0")/.."
[ ! -e .venv-peers/installed ] || exit 0
echo "Installing into .venv-peers: JAX, NumPyro, PGMax, GPBoost and scikit-learn"
/usr/bin/python3 -m venv .venv-peers
.venv-peers/bin/python -m pip install -q jax numpyro numba gpboost scikit-learn
# PGMax's own list of requirements pulls in TensorFlow and Jupyter.
.venv-peers/bin/python -m pip install -q --no-deps pgmax==0.6.1
touch .venv-peers/installed
