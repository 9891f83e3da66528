PYTHON := .venv/bin/python
export QT_QPA_PLATFORM ?= offscreen
# Tests and benchmarks start many processes, and each would compile every module again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: setup lint qt6 test demo screenshots reference package bench bench-scale

setup:
	@bash scripts/setup.sh

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	bash scripts/typecheck.sh

# PyQt6 has an environment of its own, away from QGIS's PyQt5.
qt6: setup
	@test -x .venv-qt6/bin/python || $(PYTHON) -m venv .venv-qt6
	@.venv-qt6/bin/python -m pip install -q PyQt6
	.venv-qt6/bin/python scripts/check_qt6.py

test: lint
	OPENBLAS_NUM_THREADS=1 $(PYTHON) -m pytest -q -n 2 --dist loadfile

demo: setup
	@$(PYTHON) scripts/demo.py demo-output

screenshots: setup
	$(PYTHON) scripts/screenshots.py

reference: setup
	$(PYTHON) scripts/reference.py

package:
	@python3 scripts/package.py

PEERS := .venv-peers/bin/python
VERSION_0_1 := 1e87bff
bench bench-scale: export OPENBLAS_NUM_THREADS = 1
bench bench-scale: export OMP_NUM_THREADS = 1

bench: setup
	@bash benchmarks/peers.sh
	@bash benchmarks/numpy_without_blas.sh
	$(PYTHON) benchmarks/whole_rounds.py tutorials
	$(PYTHON) benchmarks/whole_rounds.py surveys
	$(PYTHON) benchmarks/whole_rounds.py tweedie
	$(PYTHON) benchmarks/occurrence_peer.py $(PEERS) 2000
	$(PYTHON) benchmarks/occurrence_peer.py $(PEERS) 20000
	$(PYTHON) benchmarks/monitoring_default_peer.py $(PEERS) 1967
	$(PYTHON) benchmarks/monitoring_default_peer.py $(PEERS) 2004
	$(PYTHON) benchmarks/occurrence_speed.py kernels $(PEERS)
	$(PYTHON) benchmarks/occurrence_speed.py runs
	NEXTSITE_THREADS=1 $(PYTHON) benchmarks/intensity_peers.py $(PEERS)
	$(PYTHON) benchmarks/monitoring_peer.py $(PEERS)
	$(PYTHON) benchmarks/two_threads.py
	$(PYTHON) benchmarks/starting.py
	$(PYTHON) benchmarks/beside_commit.py $(VERSION_0_1)

bench-scale: setup
	$(PYTHON) benchmarks/growth.py smooth spread absence biomass monitoring samples
	$(PYTHON) benchmarks/growth.py occurrence policy intensity fits sparse national
