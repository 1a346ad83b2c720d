"""Limits of memory and cores come from the process's own control group, on made-up trees."""

import math
import os
from functools import partial
from types import SimpleNamespace

import pytest

import mateq
from mateq import _cgroups, _memory, _threads

GIB = 2**30
V2 = "30 24 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = """\
22 1 8:1 / / rw,relatime - ext4 /dev/sda1 rw
35 27 0:31 {top} /sys/fs/cgroup/cpuset rw - cgroup cgroup rw,cpuset
36 27 0:32 {top} /sys/fs/cgroup/cpu,cpuacct rw shared:9 master:2 - cgroup cgroup rw,cpu,cpuacct
37 27 0:33 {top} /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory
38 27 0:34 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw"""
NO_V1_LIMIT = 9223372036854771712

# What /proc/self/cgroup and mountinfo say, the files below /sys/fs/cgroup, and the two limits.
TREES = {
    "no control groups": (None, None, {}, math.inf, math.inf),
    "systemd, with the limits on ancestors": (
        "0::/user.slice/job:1.scope/step",
        V2,
        {
            "user.slice/job:1.scope/step/memory.max": "max",
            "user.slice/job:1.scope/step/cpu.max": "max 100000",
            "user.slice/job:1.scope/memory.max": 2 * GIB,
            "user.slice/job:1.scope/cpu.max": "400000 100000",
            "user.slice/memory.max": 8 * GIB,
            "user.slice/cpu.max": "75000 50000",
            "user.slice/other.scope/memory.max": 1,
            "user.slice/job:1.scope/step/child/cpu.max": "1000 100000",
        },
        2 * GIB,
        1.5,
    ),
    "throttled": ("0::/a", V2, {"a/memory.max": 2 * GIB, "a/memory.high": GIB}, GIB, math.inf),
    "container": ("0::/", V2, {"memory.max": GIB, "cpu.max": "50000 100000"}, GIB, 0.5),
    "no table of mounts": ("0::/a/b", None, {"a/b/memory.max": GIB}, GIB, math.inf),
    "no /proc": (None, None, {"memory/memory.limit_in_bytes": GIB}, GIB, math.inf),
    "Slurm on version 1": (
        "4:memory:/slurm/job/step\n3:cpu,cpuacct:/slurm/job\n2:cpuset:/other\n0::/",
        V1.format(top="/"),
        {
            "memory/memory.limit_in_bytes": NO_V1_LIMIT,
            "memory/slurm/job/memory.limit_in_bytes": 3 * GIB,
            "memory/slurm/job/step/memory.limit_in_bytes": NO_V1_LIMIT,
            "cpu,cpuacct/cpu.cfs_quota_us": -1,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/slurm/job/cpu.cfs_quota_us": 300000,
            "cpu,cpuacct/slurm/job/cpu.cfs_period_us": 100000,
            "cpu,cpuacct/other/cpu.cfs_quota_us": 1000,
            "cpu,cpuacct/other/cpu.cfs_period_us": 100000,
        },
        3 * GIB,
        3,
    ),
    "only a subtree is mounted": (
        "4:memory:/docker/c1/app\n3:cpu,cpuacct:/docker/c1",
        V1.format(top="/docker/c1"),
        {
            "memory/app/memory.limit_in_bytes": NO_V1_LIMIT,
            "memory/app/memory.stat": f"cache 7\nhierarchical_memory_limit {GIB}\ntotal_rss 9",
            "memory/docker/memory.limit_in_bytes": 1,
            "cpu,cpuacct/cpu.cfs_quota_us": 200000,
            "cpu,cpuacct/cpu.cfs_period_us": 100000,
        },
        GIB,
        2,
    ),
    "mounted elsewhere": (
        "0::/a b",
        V2.replace("/sys/fs/cgroup", r"/sys/fs/cgroup/my\040groups"),
        {"my groups/a b/memory.max": GIB},
        GIB,
        math.inf,
    ),
    "outside its namespace": ("0::/../b", V2, {"memory.max": 1}, math.inf, math.inf),
    "garbled": (
        "0::/a\nwhat",
        f"x\n{V2}",
        {"a/memory.max": "", "a/cpu.max": "5 0", "memory.max": GIB},
        GIB,
        math.inf,
    ),
}


def plant(system, name):
    own, mounts, files, *limits = TREES[name]
    files = {f"sys/fs/cgroup/{path}": text for path, text in files.items()}
    for path, text in (files | {"proc/self/cgroup": own, "proc/self/mountinfo": mounts}).items():
        if text is not None:
            (system / path).parent.mkdir(parents=True, exist_ok=True)
            (system / path).write_text(f"{text}\n")
    return limits


pytestmark = pytest.mark.skipif(os.name == "nt", reason="the trees have names that Windows forbids")


@pytest.mark.parametrize("name", TREES)
def test_the_limits_of_a_tree(tmp_path, name):
    expected = plant(tmp_path, name)
    assert [_cgroups.memory_limit(tmp_path), _cgroups.core_limit(tmp_path)] == expected


def test_work_beyond_the_memory_of_the_group_is_refused(tmp_path, monkeypatch):
    plant(tmp_path, "throttled")
    monkeypatch.setattr(_memory, "memory_limit", partial(_cgroups.memory_limit, tmp_path))
    monkeypatch.setattr(_memory, "machine_memory", _memory.machine_memory.__wrapped__)
    with pytest.raises(mateq.TooLargeError, match=r"this process may use 1\.0 GiB"):
        mateq.gallery.heat_plate(2000)


@pytest.mark.parametrize(
    ("name", "affinity", "cores"),
    [
        ("container", 64, 1),
        ("systemd, with the limits on ancestors", 64, 2),
        ("Slurm on version 1", 2, 2),
        ("no control groups", 64, 64),
    ],
)
def test_threads_keep_to_the_quota_and_the_affinity(tmp_path, monkeypatch, name, affinity, cores):
    plant(tmp_path, name)
    blas = SimpleNamespace(lib_controllers=[SimpleNamespace(num_threads=32)])
    monkeypatch.setattr(_threads, "loaded_blas", lambda: blas)
    monkeypatch.setattr(_threads, "_quota", partial(_cgroups.core_limit, tmp_path))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(affinity), raising=False)
    assert (_threads.usable_cores(), _threads.thread_limit()) == (cores, min(cores, 32))
