"""Runs every snippet of the manual and every example in a public docstring."""

import ast
import doctest
import inspect
import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, gmsh_or_skip, needs_hypre, output_of

import duffy_mfem as dm
from duffy_mfem.runtime import flavour

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# .ci/run runs make and pip itself, and test_drivers.py the drivers' quick modes. Gmsh's output is
# in the checkout.
NOT_RUN_HERE = re.compile(r"make |pip |source |gmsh |.*drivers/")

# Runs snippets.py, and saves the line and the text of each of its calls of print.
RECORDER = """
import io, json, runpy, sys
printed = []
def record(*values, **options):
    text = io.StringIO()
    print(*values, **options | {"file": text})
    printed.append((sys._getframe(1).f_lineno, text.getvalue().removesuffix("\\n")))
runpy.run_path("snippets.py", {"print": record}, "__main__")
with open("printed.json", "w") as stream:
    json.dump(printed, stream)
"""


def snippets(text, language):
    return list(re.finditer(rf"(?ms)^```{language}\n(.*?)^```", text))


def pages_with(language):
    chosen = [page for page in PAGES if snippets(page.read_text(), language)]
    return [pytest.param(page, id=page.name) for page in chosen]


@pytest.fixture
def checkout(tmp_path):
    for folder in ("meshes", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    return tmp_path


def program_of(text):
    """Joins a page's Python snippets into one program that has the page's line numbers."""
    program = ""
    for snippet in snippets(text, "python"):
        program += "\n" * (text.count("\n", 0, snippet.start(1)) - program.count("\n")) + snippet[1]
    return program


def broken_promises(program, folder):
    """Returns each comment `# -> text` whose own statement prints something else, or nothing.

    In the text, `...` stands for anything. A statement that runs again must print the same again.
    """
    (folder / "snippets.py").write_text(program)
    output_of("-W", "error::UserWarning", "-c", RECORDER, cwd=folder, MPLBACKEND="agg")
    printed = json.loads((folder / "printed.json").read_text())
    statement_of = {
        line: node.lineno
        for node in ast.walk(ast.parse(program))
        if isinstance(node, ast.Expr)
        for line in range(node.lineno, node.end_lineno + 1)
    }
    broken = []
    for line, code in enumerate(program.splitlines(), 1):
        if promise := code.partition("# -> ")[2]:
            pattern = re.compile(".*".join(map(re.escape, promise.split("..."))), re.DOTALL)
            texts = [
                text for at, text in printed if statement_of.get(at) == statement_of.get(line, 0)
            ]
            if not (texts and all(map(pattern.fullmatch, texts))):
                broken.append((line, promise, texts))
    return broken


@needs_hypre
@pytest.mark.parametrize("page", pages_with("python"))
def test_python(page, checkout):
    program = program_of(page.read_text())
    assert "# -> " in program
    assert broken_promises(program, checkout) == []


def test_a_promise_is_held_to_its_own_line(tmp_path):
    page = """Prose.
```python
print(1)  # -> 2
print(2)  # -> 2
print(25)  # -> 2
```
More prose.
```python
for k in (2, 3):
    print(k)  # -> 2
k = 2  # -> 2
print(
    "two", 2
)  # -> t... 2
```
"""
    assert [line for line, *_ in broken_promises(program_of(page), tmp_path)] == [3, 5, 10, 11]


@needs_hypre
@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell(page, checkout):
    script = "".join(snippet[1] for snippet in snippets(page.read_text(), "sh"))
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for name in ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"):
        environment[f"OMPI_{name}"] = "1"
    for line in script.replace("\\\n", " ").splitlines():
        needs_par = "poisson_parallel" in line and "par" not in flavour.installed()
        if not (NOT_RUN_HERE.match(line) or needs_par):
            result = subprocess.run(
                line, shell=True, cwd=checkout, env=environment, capture_output=True
            )
            assert result.returncode == 0, (line, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    """Checks the links' files. `make docs` checks their anchors too."""
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_sites_navigation_has_every_page():
    listed = {ROOT / name for name in re.findall(r"\S+\.md", (ROOT / "mkdocs.yml").read_text())}
    assert listed == {*PAGES, ROOT / "examples/README.md", ROOT / "meshes/README.md"}


def test_the_tutorial_shows_the_geometry_that_is_shipped():
    [shown] = snippets((ROOT / "docs/tutorial.md").read_text(), "c")
    assert shown[1] == (ROOT / "meshes/coax.geo").read_text()


def test_the_api_reference_is_current(tmp_path):
    output_of(ROOT / "scripts/api_reference.py", tmp_path / "api.md")
    page = (ROOT / "docs/api.md").read_text()
    assert page == (tmp_path / "api.md").read_text(), "run `make docs`"
    assert sorted(re.findall(r"(?m)^### `(\w+)`", page)) == sorted(dm.__all__)


def docstrings_with_examples():
    """Searches the package, its public names, and their own and inherited public members."""
    owners = {"duffy_mfem": dm} | {name: getattr(dm, name) for name in dm.__all__}
    for kind in list(filter(inspect.isclass, owners.values())):
        for base in (base for base in kind.__mro__ if base.__module__.startswith("duffy_mfem")):
            owners |= {
                f"{base.__name__}.{name}": member
                for name, member in vars(base).items()
                if name.endswith("__") or not name.startswith("_")
                if inspect.isroutine(member) or isinstance(member, property)
            }
    texts = {name: owner.__doc__ or "" for name, owner in owners.items()}
    return [pytest.param(name, text, id=name) for name, text in texts.items() if ">>>" in text]


@needs_hypre
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(("name", "docstring"), docstrings_with_examples())
def test_docstring_example(name, docstring, checkout, monkeypatch):
    """An example may assume `import duffy_mfem as dm`, and nothing else."""
    if ">>> import gmsh" in docstring:
        gmsh_or_skip()
    monkeypatch.chdir(checkout)
    monkeypatch.setenv("MPLBACKEND", "agg")
    example = doctest.DocTestParser().get_doctest(docstring, {"dm": dm}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    outcome = doctest.DocTestRunner(optionflags=flags).run(example, out=report.append)
    assert outcome.attempted
    assert not outcome.failed, "".join(report)
