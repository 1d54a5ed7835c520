"""The number of threads, the vector work on them, and their peace with BLAS, fork and exit."""

import os
import threading

import numpy as np
import pytest
from support import dm, output_of, square

from duffy_mfem.runtime import cgroups, threads, vectors


@pytest.fixture
def eight_cores(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: set(range(8)))
    monkeypatch.setattr(cgroups, "core_quotas", list)
    monkeypatch.setattr(threads, "_is_a_rank", False)
    return monkeypatch


@pytest.mark.parametrize(
    "wish, count", [("3", 3), (" 12 ", 12), ("4,2", 4), ("", 8), ("0", 8), ("-2", 8), ("many", 8)]
)
def test_the_default_follows_omp_num_threads(eight_cores, wish, count):
    eight_cores.setenv("OMP_NUM_THREADS", wish)
    assert dm.solve(square(1), 1).threads == count


def test_the_default_keeps_to_a_quota_and_leaves_cores_to_other_ranks(eight_cores):
    eight_cores.setattr(cgroups, "core_quotas", lambda: [20, 3])
    assert threads.default() == 3
    eight_cores.setenv("OMP_NUM_THREADS", "4")
    eight_cores.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert (threads.default(), threads.checked(2)) == (1, 2)


@pytest.mark.parametrize(
    "line, kind, files",
    [
        ("0:", "cgroup2 none rw", {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 1000"}),
        (
            "5:cpu,cpuacct",
            "cgroup none rw,cpu,cpuacct",
            {
                "job/cpu.cfs_quota_us": "200000",
                "job/cpu.cfs_period_us": "100000",
                "job/step/cpu.cfs_quota_us": "-1",
                "job/step/cpu.cfs_period_us": "1000",
            },
        ),
    ],
)
def test_the_quota_of_an_enclosing_cgroup(tmp_path, line, kind, files):
    (tmp_path / "job/step").mkdir(parents=True)
    for name, text in files.items():
        (tmp_path / name).write_text(text + "\n")
    (tmp_path / "cgroup").write_text(f"4:memory:/other\n{line}:/job/step\n")
    (tmp_path / "mountinfo").write_text(f"31 20 0:30 / {tmp_path} rw shared:9 - {kind}\n")
    assert cgroups.core_quotas(tmp_path) == [2]


@pytest.mark.parametrize("count", [0, -1, 1.5, True, "2", 10**6])
def test_a_bad_count_is_refused(count):
    with pytest.raises(dm.InputError, match="threads must be a whole number"):
        dm.solve(square(1), 1, threads=count)


@pytest.mark.parametrize("size", [0, 1, 2049, 300_001])
@pytest.mark.parametrize("dtype", [float, complex])
def test_vector_work_agrees_with_numpy_and_with_itself(size, dtype):
    random = np.random.default_rng(size)
    rows = random.normal(size=(4, size * (1 + (dtype is complex)))).view(dtype)
    results = []
    for count in (1, 3):
        with threads.using(count):
            y, real = rows[3].copy(), rows[0].view(float)
            products = vectors.inner_products(rows[:3], y)
            vectors.add_rows(products, rows[:3], y)
            vectors.combine(2, real, -3, y.view(float))
            results.append([products, y, vectors.dot(real, real)])
    products = rows[:3].conj() @ rows[3]
    y = 2 * rows[0] - 3 * (rows[3] + products @ rows[:3])
    for one, three, expected in zip(*results, [products, y, real @ real], strict=True):
        assert np.array_equal(one, three)
        assert np.allclose(one, expected, rtol=1e-11, atol=1e-8)


def test_a_vector_with_the_factor_zero_is_not_read():
    y = np.full(5, np.nan, np.float32)
    vectors.copy(np.arange(5, dtype=np.float32), y)
    vectors.combine(0, y * np.nan, 2, y)
    assert y.tolist() == [0, 2, 4, 6, 8]


def test_mapped_keeps_the_order_the_caller_and_the_errors():
    drawers, workers = set(), set()

    def items():
        for k in range(20, -1, -1):
            drawers.add(threading.get_ident())
            yield k

    def inverse(k):
        workers.add(threading.get_ident())
        return 1 / np.float64(k)

    found = []
    with threads.using(3), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        found.extend(threads.mapped(inverse, items()))
    assert found == [1 / k for k in range(20, 0, -1)]
    assert drawers == {threading.get_ident()} and not drawers & workers


PROGRAM = """
import os, threading, time, warnings
import mfem.ser as mfem, numpy as np, threadpoolctl
import duffy_mfem as dm

def blas():
    return {library["num_threads"] for library in threadpoolctl.threadpool_info()
            if library["user_api"] == "blas"}

def started(work):
    before = set(os.listdir("/proc/self/task"))
    work()
    return len(set(os.listdir("/proc/self/task")) - before)

mesh = mfem.Mesh.MakeCartesian2D(12, 12, mfem.Element.TRIANGLE)
dm.solve(mesh, 16, threads=1)
threadpoolctl.threadpool_limits(2)
problem, seen = dm.Problem(mesh, 16, threads=1, progress=lambda *_: seen.update(blas())), set()
print(started(problem.solve), seen, blas())
print(started(lambda: dm.solve(mesh, 1, threads=3)))
print(started(lambda: problem.operator @ np.ones(problem.operator.size)))

problem = dm.Problem(mesh, 16, threads=3)
expected = problem.solve().integral
time.sleep(0.3)
start = time.process_time()
time.sleep(0.2)
print(time.process_time() - start < 0.05)

def forever():
    x = np.ones(other.size)
    while True:
        other @ x

other = dm.Problem(mesh, 16).operator
threading.Thread(target=forever, daemon=True).start()
warnings.simplefilter("ignore", DeprecationWarning)
for _ in range(3):
    if not (child := os.fork()):
        os._exit(problem.solve().integral != expected)
    print(os.waitpid(child, 0)[1], problem.solve().integral == expected)
"""


def test_blas_idleness_fork_and_exit():
    """Workers start only for large work, and a daemon thread is in a kernel at forks and exit."""
    lines = output_of("-c", PROGRAM, OMP_NUM_THREADS="2", DUFFY_MFEM_FLAVOUR="ser").splitlines()
    assert lines == ["0 {1} {2}", "0", "1", "True", *["0 True"] * 3]
