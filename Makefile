PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt
INSTALL := python -m pip install --quiet --no-compile --constraint constraints.txt

.PHONY: demo test test-lowest test-newest test-libraries lint docs benchmarks

# Train PPO on ChanceRAP-v0, and compare it with the baselines and the bound.
demo: .venv/.rl
	rm -rf results/demo
	$(BIN)/chancegym train ChanceRAP-v0 --out results/demo/agent.zip
	$(BIN)/chancegym compare ChanceRAP-v0 --out results/demo/compare --agents \
		results/demo/agent.zip random greedy opd opd-scaled opd-paced opd-corrected resolve resolve-model

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --quiet

# The tests in .ci/short-tests.txt, on the lowest version of each library and on the newest Python.
# Each has its own cache of kernels, which another numba would overwrite.
test-lowest test-newest: test-%: .venvs/%/.installed
	NUMBA_CACHE_DIR=$(CURDIR)/.venvs/$*/kernels .venvs/$*/bin/python -m pytest --quiet \
		-p no:cacheprovider $$(grep -v '^#' .ci/short-tests.txt)

# Other people's RL libraries, apart from the rest, since Tianshou needs an older pandas.
test-libraries: .venvs/libraries/.installed
	.venvs/libraries/bin/python -m pytest --quiet -p no:cacheprovider tests/libraries

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/.dev
	$(BIN)/mkdocs build --strict

benchmarks: .venv/.dev
	test -d build/peers || $(PIP) --target build/peers --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks

# torch comes first and by its pin, so that no other package chooses a build of it.
.venv/.torch: constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(PIP) torch
	touch $@

.venv/.rl: .venv/.torch pyproject.toml
	$(PIP) --editable ".[rl]"
	touch $@

.venv/.dev: .venv/.torch pyproject.toml
	$(PIP) --editable ".[all,dev]"
	touch $@ .venv/.rl

.venvs/lowest/.installed: pyproject.toml constraints.txt .ci/versions.py
	$(PYTHON) -m venv --clear $(@D)
	$(PYTHON) .ci/versions.py lowest > $(@D)/lowest.txt
	$(@D)/bin/$(INSTALL) --constraint $(@D)/lowest.txt torch --editable ".[all]" pytest hypothesis
	touch $@

.venvs/libraries/.installed: pyproject.toml constraints.txt tests/libraries/requirements.txt
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/$(INSTALL) torch
	$(@D)/bin/$(INSTALL) --editable ".[offline]" --requirement tests/libraries/requirements.txt
	touch $@

# Without the rl extra: the pinned build of torch need not exist for this Python.
.venvs/newest/.installed: pyproject.toml constraints.txt .ci/versions.py
	"$$($(PYTHON) .ci/versions.py python)" -m venv --clear $(@D)
	$(@D)/bin/$(INSTALL) --editable ".[packing,routing,networks,cluster]" pytest hypothesis
	touch $@
