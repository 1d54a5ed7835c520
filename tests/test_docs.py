"""Runs every snippet of the README and of docs/, and follows their links."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, needs_hypre, output_of

from duffy_mfem.runtime import flavour

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# .ci/run runs make and pip itself, and test_drivers.py the drivers' quick modes.
RUN_ELSEWHERE = re.compile(r"make |pip |source |.*drivers/")


def snippets(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def pages_with(language):
    return [pytest.param(page, id=page.name) for page in PAGES if snippets(page, language)]


@pytest.fixture
def checkout(tmp_path):
    for folder in ("meshes", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)
    return tmp_path


@needs_hypre
@pytest.mark.parametrize("page", pages_with("python"))
def test_python(page, checkout):
    """A page's snippets are one program. A comment `# -> text` is what its line prints."""
    program = "\n".join(snippets(page, "python"))
    printed = output_of("-W", "error::UserWarning", "-c", program, cwd=checkout, MPLBACKEND="agg")
    promised = re.findall(r"# -> (.*)", program)
    assert promised
    assert [text for text in promised if text.removesuffix("...") not in printed] == []


@needs_hypre
@pytest.mark.parametrize("page", pages_with("sh"))
def test_shell(page, checkout):
    lines = "".join(snippets(page, "sh")).replace("\\\n", " ").splitlines()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    for name in ("ALLOW_RUN_AS_ROOT", "ALLOW_RUN_AS_ROOT_CONFIRM", "MCA_rmaps_base_oversubscribe"):
        environment[f"OMPI_{name}"] = "1"
    for line in lines:
        needs_par = "poisson_parallel" in line and "par" not in flavour.installed()
        if not (RUN_ELSEWHERE.match(line) or needs_par):
            result = subprocess.run(
                line, shell=True, cwd=checkout, env=environment, capture_output=True
            )
            assert result.returncode == 0, (line, result.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
