PYTHON := .venv/bin/python
export QT_QPA_PLATFORM ?= offscreen

.PHONY: setup lint test demo screenshots reference package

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
