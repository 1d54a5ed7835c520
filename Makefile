# Every target sets up what it needs: system packages, .venv and the build.
BIN := .venv/bin
CXX_SOURCES := $(shell find duffy_mfem/native -name '*.cpp' -o -name '*.hpp')
BUILD_INPUTS := $(CXX_SOURCES) $(wildcard duffy_mfem/native/mfem/*.i cmake/*.*) CMakeLists.txt pyproject.toml \
  scripts/build_venv.sh

.PHONY: demo test lint test-install docs benchmark setup system-packages clean

demo: setup
	$(BIN)/duffy-mfem solve meshes/naca0012.msh --order 16

test: setup
	$(BIN)/python -m pytest

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CXX_SOURCES)

test-install: setup
	bash tests/install.sh

docs: setup .venv/docs-tools
	$(BIN)/python scripts/api_reference.py docs/api.md
	rm -rf build/manual site
	$(BIN)/python scripts/collect_manual.py build/manual
	$(BIN)/zensical build --clean --strict

benchmark: setup
	$(BIN)/pip install --quiet ngsolve
	$(BIN)/python drivers/benchmark.py --output docs

setup: .venv/built

system-packages:
	@bash scripts/install_system_packages.sh

.venv/built: $(BUILD_INPUTS) | system-packages
	bash scripts/build_venv.sh
	touch $@

# Installing ".[docs]" would compile the package again, so pip gets the extra's list alone.
.venv/docs-tools: pyproject.toml | .venv/built
	$(BIN)/python -c "import tomllib; project = tomllib.load(open('$<', 'rb'))['project']; \
	  print(*project['optional-dependencies']['docs'], sep='\n')" >$@.txt
	$(BIN)/pip install --quiet --requirement $@.txt
	touch $@

clean:
	rm -rf .venv build site
