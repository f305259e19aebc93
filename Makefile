# Each target does its own set-up, so any of them works on a fresh clone.
export PATH := $(CURDIR)/.venv/bin:$(PATH)
PYTHON := .venv/bin/python
DEBIAN_ROOT ?= .debian

.PHONY: setup demo test lint test-debian test-install benchmarks validation stability docs

setup: .venv/ready

.venv/ready: pyproject.toml scripts/setup.sh
	scripts/setup.sh
	touch $@

demo: setup
	scripts/two-ranks.sh $(PYTHON) demos/steel_ball.py

test: setup
	$(PYTHON) -m pytest --numprocesses 2 -m "not study"

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy

test-debian:
	scripts/debian-chroot.sh $(DEBIAN_ROOT)

test-install: setup
	scripts/try-install.sh

benchmarks: setup
	$(PYTHON) -m pip install --quiet --editable '.[benchmarks]'
	$(PYTHON) benchmarks/run.py $(ONLY)

validation: setup
	$(PYTHON) -m pytest --numprocesses 2 -m study
	$(PYTHON) benchmarks/validation.py

stability: setup
	$(PYTHON) benchmarks/stability.py

docs: setup
	$(PYTHON) -m pip install --quiet --editable '.[docs]'
	$(PYTHON) -m sphinx --quiet --fail-on-warning docs build/docs
