PYTHON ?= python3
BIN := .venv/bin
PINS := constraints.txt
ON_PATH := PATH="$(CURDIR)/$(BIN):$$PATH"
NATIVE := $(shell find csrc pyepi -name '*.[ch]pp' -o -name '*.pyx')
BUILD_INPUTS := pyproject.toml $(PINS) setup.py $(NATIVE)
SOURCES := $(BUILD_INPUTS) $(shell find pyepi -name '*.py' -o -name '*.pyi' -o -name '*.html')
export PYEPI_OBJECTS := $(CURDIR)/build/objects
# The big installs skip byte-compiling, so Python must be free to cache what it imports.
unexport PYTHONDONTWRITEBYTECODE
RELEASE := de5e4bf
SDIST := build/sdist/pyepi.tar.gz
# Every environment gets the pinned versions. Newer pips read a build's constraints separately.
export PIP_CONSTRAINT := $(PINS)
export PIP_BUILD_CONSTRAINT := $(PINS)

.PHONY: demo test test-latest lint docs pictures bench bench-quick wheel sanitize tsan portable clean

demo: .venv-demo/installed
	.venv-demo/bin/pyepi --version
	.venv-demo/bin/pyepi backcalc examples/san_francisco.csv \
		--incubation "weibull(shape=2.5, scale=10)" --forecast 3 --report report.html

# $(call run_tests,environment) runs every test, and the native ones again on the portable build.
define run_tests
	$(1)/bin/pytest -q -n auto --dist worksteal
	PYEPI_SIMD=baseline $(1)/bin/pytest -q -n auto --dist worksteal -m native
endef

test: .venv/installed
	$(call run_tests,.venv)

# Made afresh each time, without the pins. The safe path keeps the checkout's own build out.
test-latest: export PYTHONSAFEPATH := 1
test-latest:
	$(PYTHON) -m venv --clear .venv-latest
	env -u PIP_CONSTRAINT -u PIP_BUILD_CONSTRAINT -u PYEPI_OBJECTS \
		.venv-latest/bin/pip install -q --no-compile ".[test,docs]"
	$(call run_tests,.venv-latest)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@$(BIN)/clang-format --dry-run --Werror $(filter %pp,$(NATIVE))
	$(ON_PATH) cython-lint $(filter %.pyx,$(NATIVE))
	$(BIN)/mypy

docs: .venv/installed
	$(BIN)/mkdocs build
	@echo "To read it: $(BIN)/python -m http.server -b 127.0.0.1 -d build/site"

pictures: .venv/installed
	$(BIN)/python tools/pictures.py

bench: .venv-bench/installed
	mkdir -p build
	.venv-bench/bin/pytest -q bench --benchmark-quiet --benchmark-max-time 0.4 \
		--benchmark-min-rounds 2 --benchmark-json build/bench.json
	.venv-bench/bin/python bench/publish.py build/bench.json

bench-quick: .venv/installed .venv-$(RELEASE)/installed
	$(BIN)/python bench/beside_release.py .venv-$(RELEASE)/bin/python

# Builds a wheel from the sdist, and runs it outside the checkout.
wheel: $(SDIST)
	rm -rf dist wheelhouse .venv-wheel
	$(BIN)/pip wheel -q --no-deps --no-cache-dir --no-build-isolation -w dist $(SDIST)
	$(ON_PATH) auditwheel repair -w wheelhouse dist/*.whl
	$(PYTHON) -m venv --without-pip .venv-wheel
	$(BIN)/pip --python .venv-wheel/bin/python install -q --no-compile wheelhouse/*.whl
	cd .venv-wheel && bin/python ../tools/check_install.py ..

# $(call instrumented,folder,flags,runtime) installs an instrumented copy, and starts its tests.
define instrumented
	rm -rf build/$(1)
	PYEPI_FLAGS="$(2) -O1 -g1" $(BIN)/pip install -q --no-deps --no-cache-dir --target build/$(1) $(SDIST)
	PYTHONPATH=build/$(1) ASAN_OPTIONS=detect_leaks=0 TSAN_OPTIONS=halt_on_error=1 \
		LD_PRELOAD="$$($(CXX) -print-file-name=$(3)) $$($(CXX) -print-file-name=libstdc++.so)" \
		OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --capture=sys
endef

sanitize: UNDEFINED := -fsanitize=undefined -fsanitize=float-cast-overflow -fno-sanitize-recover=all
sanitize: $(SDIST)
	$(call instrumented,asan,-fsanitize=address $(UNDEFINED),libasan.so) -n auto -m native

tsan: $(SDIST)
	$(call instrumented,tsan,-fsanitize=thread,libtsan.so) -m native -k "workers or threads"

# Compiles the kernels with other compilers, and without vector extensions as MSVC must.
portable:
	for compiler in "clang++ -mavx2 -mfma" clang++ aarch64-linux-gnu-g++ "$(CXX) -DPYEPI_SCALAR"; do \
		echo $$compiler; \
		find csrc -name '*.cpp' -not -path '*/bindings/*' | xargs -P 2 -n 1 \
			$$compiler -std=c++17 -O2 -Wall -Wextra -Werror -Icsrc -c -o /dev/null || exit 1; \
	done

clean:
	rm -rf build dist wheelhouse .venv* *.egg-info report.html
	find pyepi -name '*.so' -delete

$(SDIST): .venv/installed $(SOURCES)
	rm -rf $(@D)
	$(BIN)/python -m build --sdist --no-isolation -o $(@D) > /dev/null
	mv $(@D)/*.tar.gz $@

# The dependencies install while the core compiles.
.venv/installed: $(BUILD_INPUTS)
	$(PYTHON) -m venv $(@D)
	$(MAKE) -j 2 .venv/dependencies .venv/compiled
	touch $@

.venv/dependencies: pyproject.toml $(PINS)
	$(BIN)/python tools/requirements.py test lint wheel docs > .venv/requirements.txt
	$(BIN)/pip install -q --no-compile -r .venv/requirements.txt
	touch $@

.venv/compiled: $(BUILD_INPUTS)
	$(BIN)/pip install -q --no-deps -e .
	touch $@

.venv-demo/installed: $(SOURCES)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q .
	touch $@

.venv-bench/installed: $(SOURCES)
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install -q --prefer-binary ".[bench]"
	touch $@

# The last release, with the dependencies that it asked for.
.venv-$(RELEASE)/installed:
	$(PYTHON) -m venv $(@D)
	git archive --prefix=source/ $(RELEASE) | tar -x -C $(@D)
	env -u PIP_CONSTRAINT -u PYEPI_OBJECTS $(@D)/bin/pip install -q $(@D)/source
	touch $@
