#!/usr/bin/env bash
# Builds QGIS's own version of numpy without BLAS and LAPACK, as OSGeo4W ships it, in .venv-no-blas.
set -euo pipefail
cd "$(dirname "$0")/.."
[ ! -e .venv-no-blas/installed ] || exit 0
version=$(.venv/bin/python -c 'import numpy; print(numpy.__version__)')
echo "Building numpy $version without BLAS in .venv-no-blas. It needs g++ and python3-dev, and takes some minutes."
# numpy reads the two variables before version 1.26, and the settings from then on.
NPY_BLAS_ORDER='' NPY_LAPACK_ORDER='' .venv/bin/python -m pip install -q --no-cache-dir --no-deps --upgrade \
  --no-binary numpy --target .venv-no-blas "numpy==$version" \
  --config-settings setup-args=-Dblas=none --config-settings setup-args=-Dlapack=none
touch .venv-no-blas/installed
