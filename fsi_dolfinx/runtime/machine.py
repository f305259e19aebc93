"""The cores and the memory that this process may use, inside a container too."""

import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

import psutil

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_CGROUP_MEMBERSHIP = Path("/proc/self/cgroup")


def cores() -> set[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(0)
    return set(range(os.cpu_count() or 1))


def core_quota() -> float:
    """How many cores' worth of time the control group allows."""
    quotas = [math.inf]
    settings = [words for words in _cgroup_values("", "cpu.max") if len(words) == 2]
    old = zip(
        _cgroup_values("cpu", "cpu.cfs_quota_us"),
        _cgroup_values("cpu", "cpu.cfs_period_us"),
        strict=False,
    )
    for quota, period in settings + [a + b for a, b in old]:
        if quota.isdigit():
            quotas.append(int(quota) / int(period))
    return min(quotas)


def node_memory() -> float:
    """The bytes that all the processes of this node, or of its container, may hold together."""
    limits = [*_cgroup_values("", "memory.max"), *_cgroup_values("memory", "memory.limit_in_bytes")]
    return min([psutil.virtual_memory().total, *(int(w[0]) for w in limits if w[0].isdigit())])


def process_memory() -> float:
    """The bytes that this process may hold under ``ulimit -v``, less its unused mappings."""
    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    used = psutil.Process().memory_info()
    return limit - used.vms + used.rss


def peak_memory() -> int:
    """The most bytes that this process has held."""
    status = Path("/proc/self/status")  # `ru_maxrss` may be that of the process which started this
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(found[1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak if sys.platform == "darwin" else 1024 * peak


def _cgroup_values(controller: str, name: str) -> Iterator[list[str]]:
    """The words of a control file, in this process's group and in each group above it."""
    lines = _CGROUP_MEMBERSHIP.read_text().splitlines() if _CGROUP_MEMBERSHIP.exists() else []
    for line in lines:
        _, controllers, path = line.split(":", 2)
        if controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            for folder in (group, *group.parents):
                file = _CGROUP_ROOT / controller / folder / name
                if file.is_file():
                    yield file.read_text().split()
