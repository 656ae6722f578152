# Every target sets up what it needs. docs/install.md describes the variables.
PYTHON ?= python3
VENV ?= .venv
PINS ?=
BIN := $(VENV)/bin
QUICK := test/test_imports.py test/core/test_dataset.py test/logs/tables test/sets test/runtime/test_supervisor.py
INSTALL ?= $(BIN)/python -m pip install

# Where ROS comes from: system, jazzy or kilted (wheels from PyPI), or none.
ifndef ROS
  ifneq ($(ROS_DISTRO)$(wildcard /opt/ros/*/bin/ros2),)
    ROS := system
  else ifeq ($(shell uname -sm),Linux x86_64)
    ROS := jazzy
  else
    ROS := none
  endif
endif
ifeq ($(filter $(ROS),system jazzy kilted none),)
  $(error ROS is "$(ROS)"; use system, jazzy, kilted or none)
endif

EXTRAS := dev
ifneq ($(filter $(ROS),jazzy kilted),)
  EXTRAS := dev,$(ROS)
else ifeq ($(ROS),system)
  # ROS's compiled modules need the system's packages, and the NumPy they were built against.
  VENV_FLAGS := --system-site-packages
  KEEP_NUMPY = numpy==$$($(PYTHON) -c 'import numpy; print(numpy.__version__)')
endif

READY := $(VENV)/.ros-$(ROS)
OTHER := $(filter-out $(READY),$(wildcard $(VENV)/.ros-*))

.PHONY: reference help venv demo test check lint bench

help: ## List the targets
	@sed -n 's/^\([a-z]*\):.*## /make \1\t/p' Makefile | expand -t 16

venv: $(READY) ## Build .venv, with prs and the nodes in .venv/bin

demo: venv ## Fly, log, fit and predict on ROS 2, and save a picture
	$(BIN)/prs demo --vehicle quadrotor3d

# ROS's own pytest plugins need pytest 7, and the tests use no plugin.
test: venv ## Run the tests; ARGS go to pytest
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest $(ARGS)

check: lint ## Lint, types and the quick tests
	$(MAKE) test ARGS="-q -m 'not slow' $(QUICK)"

lint: venv ## Check style and types
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy

reference: venv ## Rewrite the reference's tables of flags and parameters
	$(BIN)/python docs/reference/tables.py

bench: venv ## Measure speed beside the alternatives
	$(BIN)/python -m benchmarks.speed $(ARGS)

$(READY): setup.py package.xml
	$(if $(OTHER),$(error $(VENV) holds another ROS than $(ROS); delete it, or name another VENV))
ifeq ($(ROS),system)
	@$(PYTHON) -c 'import rclpy' 2>/dev/null || { \
	  echo "ROS is installed, but $(PYTHON) cannot import rclpy; source its setup.bash first." >&2; \
	  exit 1; }
endif
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV_FLAGS) $(VENV)
	touch $(VENV)/COLCON_IGNORE
	$(INSTALL) --editable '.[$(EXTRAS)]' $(KEEP_NUMPY) $(PINS)
	touch $@
