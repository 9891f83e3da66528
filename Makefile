PYTHON := .venv/bin/python
export QT_QPA_PLATFORM ?= offscreen

.PHONY: setup lint test demo screenshots reference package bench

setup:
	@bash scripts/setup.sh

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	bash scripts/typecheck.sh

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
bench: export OPENBLAS_NUM_THREADS = 1
bench: export OMP_NUM_THREADS = 1
bench: setup
	@bash benchmarks/peers.sh
	$(PYTHON) benchmarks/occurrence_speed.py kernels $(PEERS)
	$(PYTHON) benchmarks/occurrence_speed.py runs
	$(PYTHON) benchmarks/occurrence_speed.py start
	NEXTSITE_THREADS=1 $(PYTHON) benchmarks/intensity_peers.py $(PEERS)
	$(PYTHON) benchmarks/intensity_scale.py threads
	$(PYTHON) benchmarks/monitoring_peer.py $(PEERS)
	$(PYTHON) benchmarks/monitoring_speed.py threads
