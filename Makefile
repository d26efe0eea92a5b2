# Every target installs what it needs into .venv. Choose the interpreter with PYTHON=python3.12.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
# pip compiles what it installs, but not the checkout behind an editable install.
COMPILE := $(BIN)/python -m compileall -q cmfd transforms pipelines
PYTEST := $(BIN)/python -m pytest
PLAIN := .cache/plain
LOWEST := .cache/lowest

.PHONY: help demo test test-plain test-lowest test-prism test-flink lint constraints chromium clean

help:  ## list the targets
	@sed -n 's/^\([a-z-]*\):.*## /make \1: /p' Makefile

demo: .venv/.product  ## scan a few samples with known copies, and build their report
	$(BIN)/cmfd demo

# A file's tests stay in one process, so that no fixture is built twice. The quick files come last.
test: .venv/.development chromium  ## run all the tests that need no Go, no Java and no download
	$(PYTEST) -n auto --dist loadfile --no-loadscope-reorder \
		--ignore=tests/flink -m 'not plain and not prism' $(ARGS)

test-plain: .venv/.development  ## test the wheel with no extras, in an environment of its own
	rm -rf $(PLAIN)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(PLAIN)
	$(BIN)/python -m hatchling build --target wheel --directory $(PLAIN)
	$(BIN)/uv pip install --quiet --python $(PLAIN) --compile-bytecode -c constraints.txt $(PLAIN)/*.whl
	PLAIN=$(abspath $(PLAIN)) $(PYTEST) tests/test_plain_wheel.py $(ARGS)

# `-r pyproject.toml` makes the wheel's dependencies direct ones. The tests that are left out expect
# no extras.
test-lowest: .venv/.development  ## test the wheel and its extras at their lowest allowed versions
	rm -rf $(LOWEST)
	$(BIN)/uv venv --quiet --python $(BIN)/python $(LOWEST)
	$(BIN)/python -m hatchling build --target wheel --directory $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct \
		-r pyproject.toml --extra s3 --extra gcs --extra fit $(LOWEST)/*.whl
	LOWEST=1 PLAIN=$(abspath $(LOWEST)) $(PYTEST) tests/test_lowest_versions.py \
		tests/test_plain_wheel.py -k 'not extra' $(ARGS)

test-prism: .venv/.development  ## test DirectRunner on Prism, which it builds with Go
	PRISM=$$(.ci/install-prism $(BIN)/python) && export PRISM && \
		$(PYTEST) tests/test_direct_runner.py -m prism $(ARGS)

# A test that fails may leave its job on the one cluster, so it is the last.
test-flink: .venv/.development  ## run the tests on a real Flink cluster; needs Java and Maven
	$(PYTEST) --exitfirst tests/flink $(ARGS)

lint: .venv/.development  ## check style, formatting, layers and types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

constraints: .venv/.development  ## pin new dependencies; ARGS='--upgrade-package NAME' moves a pin
	$(BIN)/uv pip compile pyproject.toml --all-extras --python-version 3.11 --quiet --no-annotate \
		--custom-compile-command 'make constraints' --output-file constraints.txt $(ARGS)

chromium:
	@.ci/install-packages chromium:chromium || echo 'The browser tests need Chromium on PATH.'

clean:  ## remove the environment and the caches
	rm -rf .venv .cache .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("cmfd needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing cmfd into .venv; the first time takes a minute or two.'
	$(INSTALL) -e .
	@$(COMPILE)
	@touch $@

.venv/.development: pyproject.toml constraints.txt | $(BIN)/pip
	@echo 'Installing cmfd and its test tools into .venv; the first time takes a few minutes.'
	$(INSTALL) -e '.[s3,gcs,dataflow,dev]'
	@$(COMPILE)
	@touch .venv/.product $@
