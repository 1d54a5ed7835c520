"""The duffy-mfem command."""

import json
import os
import pty
import signal
import subprocess
import sys

import pytest
from support import CASES, DATA, run

from duffy_mfem.cli import main

SQUARE = str(DATA / "meshes/two_curve_groups_v41.msh")
KEYS = {
    "dofs",
    "ranks",
    "threads",
    "iterations",
    "converged",
    "area",
    "integral",
    "l2_error",
    "seconds",
    "peak_memory_bytes",
}


@pytest.fixture
def solve(capfd):
    def call(*words):
        assert main(["solve", *words, "--json"]) == 0
        return json.loads(capfd.readouterr().out)

    return call


def test_threads(solve):
    assert solve(SQUARE, "--threads", "3")["threads"] == 3


def test_json_is_the_only_output_and_has_the_promised_keys():
    result = run("-m", "duffy_mfem", "solve", SQUARE, "--json")
    report = json.loads(result.stdout)
    assert (result.returncode, result.stderr) == (0, "")
    assert report.keys() >= KEYS
    assert report["seconds"].keys() >= {"setup", "solve", "total", "apply"}
    assert report["integral"] == pytest.approx(0.0335232, rel=1e-5)


def test_tags_defaults_and_leading_minus_signs(solve):
    words = [
        "--source",
        "-x*y",
        "--exact",
        "-x*y",
        "--dirichlet",
        "-x*y",
        "--diffusion",
        "1 + (x>=2)",
    ]
    assert solve(SQUARE, *words)["l2_error"] < 1e-9
    words = ["--source", "x", "--exact", "x", "--dirichlet", "x", "--neumann", "axis=0"]
    words += ["--robin", "outlet = 2", "--neumann", "2=1 + 2*x", "--order", "4"]
    assert solve(str(CASES["nozzle"]), *words)["l2_error"] < 1e-8


def test_elasticity(solve):
    words = ["--young", "4", "--poisson", "0.25", "--plane", "stress", "--order", "3"]
    words += ["--dirichlet", "x, -y/4", "--dirichlet", "axis=None,0", "--neumann", "outlet=4,0"]
    report = solve(str(CASES["nozzle"]), *words, "--exact", "x, -y/4")
    assert report["l2_error"] < 1e-8
    assert report["equation"] == "-div σ(u) = f in plane stress with E = 4, ν = 0.25, f = 0"


def test_advection_and_complex_numbers(solve):
    words = ["--advection", "-1,2", "--reaction", "-1j"]
    report = solve(SQUARE, *words, "--source", "2 - 1j + x - 1j*y", "--dirichlet", "1j*x + y")
    assert report["integral"] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("space", ["hcurl", "hdiv"])
def test_vectors(solve, space):
    field = "max(x, -1) + y, x - y"
    report = solve(
        SQUARE,
        "--space",
        space,
        "--order",
        "2",
        "--source",
        field,
        "--dirichlet",
        field,
        "--exact",
        field,
    )
    assert report["l2_error"] < 1e-8
    assert report["integral"] is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["solve", "absent.msh"], "No such file"),
        (["solve", SQUARE, "--order", "0"], "order"),
        (["solve", SQUARE, "--dirichlet", "lid=1"], "unknown boundary tag 'lid'"),
        (["solve", SQUARE, "--exact", "sin("], "exact: cannot read"),
        (["solve", SQUARE, "--preconditioner", "magic"], "invalid choice"),
        (["solve", SQUARE, "--output", "/absent/u.vtu"], "cannot write"),
        (["solve", SQUARE, "--output", "long" * 99 + ".gf"], "too long"),
        (["info", __file__], "format"),
        ([], "required"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(words, cause, capfd):
    assert main(words) == 2
    out, error = capfd.readouterr()
    assert (out, error.count("\n")) == ("", 1)
    assert cause in error


def test_not_converging_exits_with_1_and_writes_nothing(capfd, tmp_path):
    assert (
        main(["solve", SQUARE, "--max-iterations", "1", "--output", str(tmp_path / "u.vtu")]) == 1
    )
    assert "did not converge" in capfd.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_report_that_cannot_be_written_is_one_line():
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "duffy_mfem", "info"]
        result = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert "No space left" in result.stderr


def test_names_with_accents_print_in_an_ascii_locale(tmp_path):
    path = tmp_path / "nozzle.msh"
    path.write_bytes(CASES["nozzle"].read_bytes().replace(b"inlet", "entrée".encode()))
    assert r"entr\xe9e" in run("-m", "duffy_mfem", "info", path, PYTHONIOENCODING="ascii").stdout


def test_info(capfd):
    assert main(["info", str(CASES["nozzle"])]) == 0
    text = capfd.readouterr().out
    assert all(word in text for word in ("mpi", "hypre", "mumps", "instruction set", "wall (23)"))


def test_a_terminal_shows_progress_and_ctrl_c_stops_the_run():
    terminal, inside = pty.openpty()
    words = ["solve", CASES["naca0012"], "--order", "24", "--preconditioner", "mass"]
    with subprocess.Popen([sys.executable, "-m", "duffy_mfem", *words], stderr=inside) as process:
        os.close(inside)
        shown = b""
        while b"iteration 2" not in shown:
            shown += os.read(terminal, 1000)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == -signal.SIGINT
    os.close(terminal)
    assert b"setting up 1,04" in shown


def test_another_pymfem_is_refused_with_the_command_that_fixes_it():
    program = """
import duffy_mfem.runtime.abi as abi
abi.fingerprint = lambda extension: "another build"
from duffy_mfem.cli import main
raise SystemExit(main(["info"]))
"""
    result = run("-c", program)
    assert result.returncode == 2
    assert "pip install --no-build-isolation" in result.stderr
