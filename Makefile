# `make demo` and `make test` each install what they need into .venv.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint clean

demo: .venv/product
	"$(BIN)/cemads" run configs/demo.yaml

test: .venv/dev
	"$(BIN)/python" -m pytest -n auto

lint: .venv/dev
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"

clean:
	rm -rf .venv build *.egg-info

.venv/product: pyproject.toml | .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check --no-compile -e .
	touch $@

.venv/dev: pyproject.toml | .venv
	"$(BIN)/python" -m pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ .venv/product

.venv:
	$(PYTHON) -m venv $@ || { rm -rf $@; exit 1; }
