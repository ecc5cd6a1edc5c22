# Every target works alone on a fresh machine. Another ROS: make test ROS=kilted VENV=.venv-kilted
ROS ?= jazzy
VENV ?= .venv
PYTHON ?= python3
EXTRAS ?= test,dask,evo,lint,$(ROS)
TESTS ?= test

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Environments with the same Python share the compiled kernels.
SUFFIX := $(shell $(PYTHON) -c 'import sysconfig; print(sysconfig.get_config_var("EXT_SUFFIX"))')
KERNEL := taukf_ros/estimator/_routine$(SUFFIX)

# Containers often set it, and each process that a test starts then compiles its imports afresh.
unexport PYTHONDONTWRITEBYTECODE

# What could differ with another rclpy: taking messages, publishing, and the node's life.
KILTED := ROS=kilted VENV=.venv-kilted EXTRAS=test,kilted \
	TESTS="$(patsubst %,test/ros/test_%.py,node_operation node_results node_services)"

# What Ubuntu 22.04 gives a Humble user, and quick tests across the code that the node imports.
HUMBLE_PYTHON := PYENV_VERSION=3.10 python3.10
HUMBLE_PINS := numpy==1.21.5 scipy==1.8.0 matplotlib==3.5.1 click==8.0.3
HUMBLE_TESTS := $(patsubst %,test/estimator/test_%.py,frames joints linear messages ranges routine values) \
	test/robust/test_filter.py test/config/test_parameter_file.py test/config/test_settings.py
HUMBLE := VENV=.venv-humble PYTHON="$(HUMBLE_PYTHON)" EXTRAS=test PIP_ARGS="$(HUMBLE_PINS)" \
	TESTS="$(HUMBLE_TESTS)"

.PHONY: env packages demo test bench lint

env: $(KERNEL)

packages: $(VENV)/.installed

demo: env
	$(BIN)/taukf demo

test: env
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal \
		--durations 15 $(TESTS)

bench: env
	$(BIN)/python -m bench

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Any of those in another environment: test-kilted, test-humble, env-kilted and so on.
# These import little of what they install, so compiling all of it would waste a minute.
%-kilted:
	PIP_COMPILE=no $(MAKE) $* $(KILTED)

%-humble:
	@if $(HUMBLE_PYTHON) -c '' 2>/dev/null; then PIP_COMPILE=no $(MAKE) $* $(HUMBLE); \
	else echo "Skipping Humble's Python: there is no python3.10."; fi

# Without isolation NumPy is not there yet, so pip leaves the kernels to the next rule.
$(VENV)/.installed: setup.py pyproject.toml package.xml tools/build_interfaces.py
	@echo "Setting up $(VENV), which takes a minute or two the first time"
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(INSTALL) 'setuptools>=64' wheel
	$(INSTALL) --no-build-isolation $(PIP_ARGS) --editable '.[$(EXTRAS)]'
	$(BIN)/python tools/build_interfaces.py
	touch $@

# A kernel that fails to compile is only a warning, so the old one must not stay in its place.
$(KERNEL): $(VENV)/.installed $(wildcard taukf_ros/*/*.[ch])
	rm -rf $(VENV)/build taukf_ros/*/*$(SUFFIX)
	$(BIN)/python setup.py --quiet build_ext --inplace -b $(VENV)/build -t $(VENV)/build
