PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

# The ROS wheels are a whole ROS. What another one has put into the environment would break them.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH

.PHONY: demo test differential lint clean

demo: $(INSTALLED)
	$(BIN)/drco run

test: $(INSTALLED)
	$(BIN)/pytest -n 2 --dist worksteal

SEEDS ?= 1 2 3 4 5 6 7 8

differential: $(INSTALLED)
	cd test && ../$(BIN)/python -m differential $(SEEDS)

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

clean:
	rm -rf .venv build install log src/*.egg-info

$(INSTALLED): setup.py pyproject.toml $(wildcard src/drco_msgs/*/*)
	@echo "Setting up .venv and building the messages. This takes a few minutes."
	$(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	touch $@
