# Each target sets up .venv by itself.
PYTHON ?= python3
BIN := .venv/bin
BUILT_FROM := pyproject.toml $(wildcard kernels/CMakeLists.txt kernels/*/*)
# With a GPU the tests need NVIDIA's libraries, and without one the emulator's.
CUDA ?= $(if $(shell nvidia-smi -L 2>/dev/null | grep GPU),cuda13,emulator)

.PHONY: demo test test-slow lint bench reference

demo: .venv/installed
	$(BIN)/python examples/demo.py

test: MARKED := not slow
test-slow: MARKED := slow
test-slow: .venv/installed-test-slow
test test-slow: .venv/installed .venv/installed-test .venv/installed-$(CUDA)
	$(BIN)/python -m pytest -q -n auto --maxprocesses 8 -m "$(MARKED)"

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/installed .venv/installed-bench
	$(BIN)/python bench/dense.py

reference: .venv/installed
	$(BIN)/python docs/make_reference.py

.venv/installed: $(BUILT_FROM)
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

# Only the extra's own packages, so that the kernels are not compiled again.
.venv/installed-%: pyproject.toml | .venv/installed
	$(BIN)/python -c "import tomllib; print(*tomllib.load(open('$<', 'rb'))['project']['optional-dependencies']['$*'], sep='\n')" > $@.txt
	$(BIN)/python -m pip install -q -r $@.txt
	mv $@.txt $@
