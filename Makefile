# Each target sets up what it needs in .venv. Python 3.10 or later and Rust must be installed.
PYTHON ?= python3
BIN := .venv/bin
RUST_SOURCES := Cargo.toml Cargo.lock $(shell find rust -name '*.rs' -o -name Cargo.toml)
DEVELOP := env -u CONDA_PREFIX VIRTUAL_ENV="$(CURDIR)/.venv" $(BIN)/maturin develop --release

# With the bindings selected, the dependencies get the extension's features and share its build.
CARGO_TEST := cargo test --release --package shadowssa --package shadowssa-bindings

.PHONY: demo test test-rust test-python lint site

# Or `make -j` tells cargo of a job server that it cannot reach.
unexport MAKEFLAGS MFLAGS

demo: .venv/built
	$(BIN)/shadowssa mean two_gene -o pAB --rtol 1e-4 --seed 1
	$(BIN)/shadowssa sensitivity two_gene -o pAB --seed 1

test: test-rust test-python

test-rust:
	$(CARGO_TEST) --tests --config profile.release.package.shadowssa.overflow-checks=true
	$(CARGO_TEST) --doc

test-python: .venv/tools
	$(BIN)/pytest

lint: .venv/tools
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	cargo fmt --all --check
	PYO3_PYTHON="$(CURDIR)/$(BIN)/python" cargo clippy --release --workspace --all-targets -- -D warnings

site: .venv/tools
	$(BIN)/sphinx-build --quiet --fail-on-warning docs site

$(BIN)/maturin:
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet "maturin>=1.9.4,<2"

.venv/built: pyproject.toml $(RUST_SOURCES) | $(BIN)/maturin
	$(DEVELOP)
	touch $@

.venv/tools: pyproject.toml $(RUST_SOURCES) | $(BIN)/maturin
	$(DEVELOP) --extras dev
	touch $@ .venv/built
