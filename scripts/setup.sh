#!/usr/bin/env bash
# Installs what the tests and the demo need on Debian 12 or 13: QGIS from apt, the rest in .venv.
set -euo pipefail
cd "$(dirname "$0")/.."

APT_PACKAGES=(qgis python3-qgis qgis-providers python3-venv python3-scipy python3-pyproj python3-matplotlib
  python3-jinja2 libopenblas0-pthread fonts-dejavu-core ca-certificates xvfb xauth poppler-utils)
# The first python3 on the PATH may not be the one that QGIS is built for.
SYSTEM_PYTHON=/usr/bin/python3

missing=()
for package in "${APT_PACKAGES[@]}"; do
  [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || missing+=("$package")
done
if [ ${#missing[@]} -gt 0 ]; then
  echo "Installing from apt: ${missing[*]}"
  as_root=()
  [ "$(id -u)" = 0 ] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi

# pip must not replace the numpy and scipy that GDAL and QGIS were built against.
pins=$("$SYSTEM_PYTHON" -c 'from importlib.metadata import version as v; print(*(f"{p}=={v(p)}" for p in ("numpy", "scipy")))')
wanted=$( (pwd; echo "$pins"; "$SYSTEM_PYTHON" -V; cat requirements-dev.txt scripts/setup.sh) | sha256sum)
if [ "$(cat .venv/installed 2>/dev/null)" != "$wanted" ]; then
  echo "Installing into .venv: $(grep -v '^#' requirements-dev.txt | xargs)"
  "$SYSTEM_PYTHON" -m venv --system-site-packages .venv
  # Debian's pyproj looks for its data under the environment's own prefix.
  mkdir -p .venv/share && ln -sfn /usr/share/proj .venv/share/proj
  # shellcheck disable=SC2086
  .venv/bin/python -m pip install -q --no-compile -r requirements-dev.txt $pins
  # mypy reads one numpy's stubs on every Debian; those of 2.2 mistype tolist() and shapes. This copy is never run.
  .venv/bin/python -m pip install -q --upgrade --no-deps --no-compile --only-binary=:all: --python-version 3.11 \
    --target .venv/stubs numpy==1.24.2
  # Makes this folder importable as `nextsite`, whatever it is called.
  .venv/bin/python -m pip install -q --no-deps -e .
  echo "$wanted" >.venv/installed
fi
