PYTHON ?= python3
VENV := .venv
NATIVE := $(shell find csrc pyepi -name '*.[ch]pp' -o -name '*.pyx')
CXX_FILES := $(filter %pp,$(NATIVE))
PYX_FILES := $(filter %.pyx,$(NATIVE))

.PHONY: demo test lint clean

demo: .venv-demo/installed
	.venv-demo/bin/pyepi backcalc examples/san_francisco.csv \
		--incubation "weibull(shape=2.5, scale=10)" --forecast 3

test: $(VENV)/installed
	$(VENV)/bin/pytest -q -n auto
	PYEPI_SIMD=baseline $(VENV)/bin/pytest -q -n auto -m native

lint: $(VENV)/installed
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/clang-format --dry-run --Werror $(CXX_FILES)
	$(if $(PYX_FILES),$(VENV)/bin/cython-lint $(PYX_FILES))
	$(VENV)/bin/mypy

clean:
	rm -rf build dist wheelhouse .venv* *.egg-info
	find pyepi -name '*.so' -delete

$(VENV)/installed: pyproject.toml setup.py $(NATIVE)
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install -q -e ".[test,lint]"
	touch $@

.venv-demo/installed: pyproject.toml setup.py $(NATIVE) $(shell find pyepi -name '*.py')
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/pip install -q .
	touch $@
