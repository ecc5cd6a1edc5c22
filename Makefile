# Every target works alone on a fresh machine. Another ROS: make test ROS=kilted VENV=.venv-kilted
ROS ?= jazzy
VENV ?= .venv
PYTHON ?= python3
EXTRAS ?= test,dask,evo,lint,$(ROS)
TESTS ?= test

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

# What Ubuntu 22.04 gives a Humble user, and the tests of the code that the node imports.
HUMBLE_PYTHON := PYENV_VERSION=3.10 python3.10
HUMBLE_PINS := numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 click==8.0.3
HUMBLE_TESTS := test/estimator $(patsubst %,test/test_%.py, \
	filter kernel least_favorable parameter_file settings static theta)

.PHONY: env demo test test-kilted test-humble bench lint

env: $(VENV)/.kernels

demo: env
	$(BIN)/taukf demo

test: env
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 $(TESTS)

# These two import little of what they install, so compiling all of it would waste a minute.
test-kilted:
	$(MAKE) test ROS=kilted VENV=.venv-kilted EXTRAS=test,kilted PIP_ARGS=--no-compile TESTS=test/ros

test-humble:
	@if $(HUMBLE_PYTHON) -c '' 2>/dev/null; then \
		$(MAKE) test VENV=.venv-humble PYTHON="$(HUMBLE_PYTHON)" EXTRAS=test \
			PIP_ARGS="--no-compile $(HUMBLE_PINS)" TESTS="$(HUMBLE_TESTS)"; \
	else echo "Skipping the tests on Humble's Python: there is no python3.10."; fi

bench: env
	$(BIN)/python -m bench

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(VENV)/.installed: setup.py pyproject.toml package.xml tools/build_interfaces.py
	@echo "Setting up $(VENV), which takes about a minute the first time"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(INSTALL) 'setuptools>=64' $(PIP_ARGS) --editable '.[$(EXTRAS)]'
	$(BIN)/python tools/build_interfaces.py
	touch $@

# A kernel that fails to compile is only a warning, so the old one must not stay in its place.
$(VENV)/.kernels: $(VENV)/.installed $(wildcard taukf_ros/*/*.[ch])
	rm -rf $(VENV)/build taukf_ros/*/*.$$($(BIN)/python -c \
		'import sysconfig; print(sysconfig.get_config_var("SOABI"))').so
	$(BIN)/python setup.py --quiet build_ext --inplace -b $(VENV)/build -t $(VENV)/build
	touch $@
