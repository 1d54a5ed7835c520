"""The memory check sees the limit of every enclosing cgroup, and what others use of it."""

import pytest
from support import dm, output_of, square

from duffy_mfem.runtime import cgroups

# The limit's file, the usage's file, the row for cached files, and the word for no limit.
FILES = {
    1: ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file", 2**63 - 4096),
    2: ("memory.max", "memory.current", "inactive_file", "max"),
}


def least_free(folder, version, groups, path="/job/step/task", root="/", statistics=""):
    """Writes a process's view of the cgroups {folder: (limit, usage, cache)}, and reads it."""
    limit_file, usage_file, cache_row, unlimited = FILES[version]
    mount = folder / "mount point"
    for name, (limit, usage, cache) in groups.items():
        (mount / name).mkdir(parents=True, exist_ok=True)
        (mount / name / limit_file).write_text(f"{unlimited if limit is None else limit}\n")
        (mount / name / usage_file).write_text(f"{usage}\n")
        (mount / name / "memory.stat").write_text(f"anon 1\n{cache_row} {cache}\n{statistics}")
    line, kind = {1: ("4:memory", "cgroup none rw,memory"), 2: ("0:", "cgroup2 none rw")}[version]
    (folder / "cgroup").write_text(f"5:cpu,cpuacct:/other\n{line}:{path}\n")
    escaped = str(mount).replace(" ", r"\040")
    (folder / "mountinfo").write_text(
        f"30 20 0:29 / {folder}/cpu rw - cgroup none rw,cpu,cpuacct\n"
        f"31 20 0:30 {root} {escaped} rw shared:9 - {kind}\n"
    )
    return min(cgroups.free_bytes(folder), default=None)


@pytest.mark.parametrize("version", FILES)
class TestBothVersions:
    @pytest.mark.parametrize("limited", ["", "job", "job/step", "job/step/task"])
    def test_a_limit_at_any_level(self, tmp_path, version, limited):
        groups = dict.fromkeys(["", "job", "job/step", "job/step/task"], (None, 300, 0))
        groups |= {limited: (1000, 300, 0), "job/neighbour": (10, 0, 0)}
        assert least_free(tmp_path, version, groups) == 700

    def test_other_processes_count_but_cached_files_do_not(self, tmp_path, version):
        groups = {"job": (1000, 950, 150), "job/step/task": (500, 10, 0)}
        assert least_free(tmp_path, version, groups) == 200

    def test_a_full_group(self, tmp_path, version):
        assert least_free(tmp_path, version, {"job": (1000, 1100, 0)}) == 0

    def test_a_container_that_mounts_only_its_own_group(self, tmp_path, version):
        groups = {"": (1000, 100, 0), "task": (600, 100, 0)}
        assert least_free(tmp_path, version, groups, root="/job/step") == 500


def test_an_ancestor_that_the_container_hides(tmp_path):
    statistics = "hierarchical_memory_limit 400\n"
    assert least_free(tmp_path, 1, {"": (None, 100, 0)}, "/", statistics=statistics) == 300


def test_a_system_without_cgroups(tmp_path):
    assert cgroups.free_bytes(tmp_path) == []


def test_a_solve_that_exceeds_a_cgroup_is_refused(monkeypatch):
    monkeypatch.setattr(cgroups, "free_bytes", lambda: [2**40, 2**20])
    with pytest.raises(dm.InputError, match=r"0\.000977 GiB is available"):
        dm.solve(square(8), 32)


@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_ulimit(limit):
    program = f"""
import resource
from duffy_mfem.runtime import memory
resource.setrlimit(resource.{limit}, (2**29, 2**29))
print(memory.available_bytes())
"""
    assert 0 < int(output_of("-c", program)) < 2**29
