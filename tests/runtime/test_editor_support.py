"""Editors and Python find the package's current files from any folder."""

import inspect
import sys
from pathlib import Path

import jedi
import pytest
from support import output_of

import duffy_mfem as dm

PACKAGE = Path(dm.__file__).parent


@pytest.fixture
def editing(tmp_path):
    """Returns a function that opens a line of a program in a folder outside the checkout."""
    project = jedi.Project(tmp_path, environment_path=sys.executable)
    return lambda line: jedi.Script(
        f"import duffy_mfem as dm\n{line}", path=tmp_path / "program.py", project=project
    )


def test_completion_lists_the_public_names(editing):
    assert {completion.name for completion in editing("dm.").complete()} >= set(dm.__all__)


def test_a_call_shows_its_signature(editing):
    (signature,) = editing("dm.solve(").get_signatures()
    named = [
        parameter.name
        for parameter in inspect.signature(dm.solve).parameters.values()
        if parameter.kind is not parameter.VAR_KEYWORD
    ]
    assert [parameter.name for parameter in signature.params][: len(named)] == named
    assert signature.module_path.is_relative_to(PACKAGE)


def test_the_package_is_found_on_the_plain_path(tmp_path):
    """An import hook with a list of files would miss those that are added or moved."""
    program = """
from importlib.machinery import PathFinder
import sys
print(PathFinder.find_spec("duffy_mfem").origin)
assert not [name for name in sys.modules if "editable" in name and "duffy" in name]
"""
    assert Path(output_of("-c", program, cwd=tmp_path).strip()).name == "__init__.py"


def test_type_checkers_are_told_to_read_the_annotations():
    assert (PACKAGE / "py.typed").exists()
