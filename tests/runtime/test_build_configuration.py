"""CMake refuses libraries that would crash on import, and says what to do instead."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from routes import needs_bridges
from support import ROOT

from duffy_mfem.runtime import native

CMAKE = shutil.which("cmake", path=f"{Path(sys.executable).parent}:{os.environ['PATH']}")
# This project finds the libraries as the real one does, but compiles nothing of ours.
PROJECT = f"""
cmake_minimum_required(VERSION 3.22)
project(probe CXX)
foreach(name MPI HYPRE METIS MUMPS)
  option(DUFFY_${{name}} "" ON)
endforeach()
function(add_extension name source)
  add_library(${{name}} MODULE {ROOT}/duffy_mfem/native/${{source}})
endfunction()
set(Python_EXECUTABLE {sys.executable})
include({ROOT}/cmake/same_mpi.cmake)
include({ROOT}/cmake/bridges.cmake)
"""
needs_cmake = pytest.mark.skipif(CMAKE is None, reason="needs cmake")


@pytest.fixture(scope="module")
def configure(tmp_path_factory):
    """Returns a function that configures one build folder again, with a prefix and switches."""
    folder = tmp_path_factory.mktemp("project")
    (folder / "CMakeLists.txt").write_text(PROJECT)

    def run(prefix, *switches):
        command = [CMAKE, "-S", folder, "-B", folder / "build", "-UDUFFY_*", *switches]
        command.append(f"-DCMAKE_PREFIX_PATH={prefix}")
        result = subprocess.run(command, capture_output=True, text=True)
        return result.returncode, " ".join((result.stdout + result.stderr).split())

    if run("")[0]:
        pytest.skip("the libraries that CMake finds by default do not match each other")
    return run


def make_library(path, source):
    path.parent.mkdir(exist_ok=True)
    kind = "-c" if path.suffix == ".a" else "-shared"
    command = ["cc", kind, "-fPIC", "-x", "c", "-", "-o", path]
    subprocess.run(command, input=source, text=True, check=True)


@needs_bridges
@needs_cmake
@pytest.mark.parametrize(
    ("file", "source", "switch", "cause"),
    [
        ("libHYPRE.so", "int MPI_Init() { return 0; }", "DUFFY_HYPRE", "uses the MPI library"),
        ("libdmumps.so", "int MPI_Init() { return 0; }", "DUFFY_MUMPS", "uses the MPI library"),
        ("libHYPRE.so", "int serial;", "DUFFY_HYPRE", "built without MPI"),
        ("libdmumps.so", "int lost(); int f() { return lost(); }", "DUFFY_MUMPS", "symbol: lost"),
        ("libdmumps.a", "int archived;", "DUFFY_MUMPS", "is a static library"),
    ],
)
def test_an_unusable_library_is_refused_with_cures_that_work(
    configure, tmp_path, file, source, switch, cause
):
    make_library(tmp_path / "lib" / file, source)
    status, text = configure(tmp_path)
    assert status != 0
    for words in (cause, file, "CMAKE_PREFIX_PATH", f"{switch}=OFF", "DUFFY_MPI=OFF"):
        assert words in text
    assert configure(tmp_path, f"-D{switch}=OFF")[0] == 0
    assert configure(tmp_path, "-DDUFFY_MPI=OFF")[0] == 0
    assert configure("")[0] == 0


def test_the_rebuild_command_installs_every_build_tool():
    tools = native.REBUILD.split("&&")[0].split()
    assert {"scikit-build-core", "nanobind", "swig", "cmake", "ninja"} <= set(tools)
