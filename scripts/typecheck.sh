#!/usr/bin/env bash
# mypy names a package after its folder, so it sees the checkout through a link called nextsite.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
links=$(mktemp -d)
trap 'rm -rf "$links"' EXIT
ln -s "$root" "$links/nextsite"
cd "$links"
MYPYPATH="$root/.venv/stubs" "$root/.venv/bin/python" -m mypy --config-file "$root/pyproject.toml" --cache-dir "$root/.mypy_cache" nextsite
