PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
OLDEST := .venv-oldest

# The ROS wheels are a whole ROS. What another one has put into the environment would break them.
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE AMENT_PREFIX_PATH CMAKE_PREFIX_PATH PYTHONPATH LD_LIBRARY_PATH

.PHONY: demo test test-long test-oldest differential searches richer audits mutants stress speed carts integers nonconvex uncertainty crossing radios lint clean

demo: $(INSTALLED)
	$(BIN)/drco run

# One worker more than two cores, since the tests of real nodes mostly wait.
test: $(INSTALLED)
	$(BIN)/pytest -n 3 --dist worksteal -m "not long"

test-long: $(INSTALLED)
	$(BIN)/pytest -n 3 --dist worksteal -m long

# Without ROS, straight from the source, so no messages are built.
test-oldest: $(OLDEST)/installed
	PYTHONPATH="$(CURDIR)/src" $(OLDEST)/bin/pytest -n 2 --dist worksteal --ignore test/ros

SEEDS ?= 1 2 3 4 5 6 7 8

differential: $(INSTALLED)
	cd test && ../$(BIN)/python -m differential $(SEEDS)

searches: $(INSTALLED)
	cd test && ../$(BIN)/python -m searches

richer: $(INSTALLED)
	cd test && ../$(BIN)/python -m richer

audits: $(INSTALLED)
	cd test && ../$(BIN)/python -m audits

mutants: $(INSTALLED)
	cd test && ../$(BIN)/python -m mutants

stress: $(INSTALLED)
	mkdir -p build
	$(BIN)/drco stress --schedules 1000000 --resume build/stress.jsonl

speed: $(INSTALLED)
	$(BIN)/python benchmarks/speed.py

integers: $(INSTALLED)
	$(BIN)/python benchmarks/integers.py

nonconvex: $(INSTALLED)
	$(BIN)/python benchmarks/nonconvex.py

uncertainty: $(INSTALLED)
	PYTHONPATH=test $(BIN)/python benchmarks/uncertainty.py

crossing: $(INSTALLED)
	$(BIN)/python benchmarks/crossing.py

carts: $(INSTALLED)
	$(BIN)/python benchmarks/carts.py

radios: $(INSTALLED)
	$(BIN)/python benchmarks/radio.py

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

clean:
	rm -rf .venv $(OLDEST) build install log src/*.egg-info

$(INSTALLED): setup.py pyproject.toml $(wildcard src/drco_msgs/*/*)
	@echo "Setting up .venv and building the messages. This takes a few minutes."
	$(PYTHON) -m venv .venv
	touch .venv/COLCON_IGNORE
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[test]'
	$(BIN)/python -m compileall -q src/drco_ros
	touch $@

# Matplotlib 3.6 has wheels up to Python 3.11, and its own build downloads FreeType.
$(OLDEST)/installed: test/oldest.txt test/oldest-tools.txt
	$(PYTHON) -m venv --clear $(OLDEST)
	touch $(OLDEST)/COLCON_IGNORE
	$(OLDEST)/bin/pip install --quiet --disable-pip-version-check --only-binary matplotlib $(addprefix -r ,$^)
	touch $@
