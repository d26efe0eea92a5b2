"""The cores and memory that a container allows, and a child's share of that memory.

When a control group runs out of memory, Kubernetes kills all of its processes. So each child is
held to a share, past which an allocation fails and costs one image.
"""

import contextlib
import math
import os
import re
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

CONTROL_GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")

WORKER_BYTES = 650_000_000  # what a worker needs for a camera's photo
_USABLE_SHARE = 0.9  # of the limit; the rest is for the kernel, and for this process to grow
_NO_LIMIT_BYTES = 1 << 60  # version 1 spells "none" as a number above this


def usable_cores() -> int:
    """The cores that this process may use, heeding CPU affinity and a container's quota."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    quotas = [
        *_numbers("", "cpu.max"),
        *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us"),
    ]
    return min([cores, *(math.ceil(quota / period) for quota, period in quotas if quota > 0)])


def usable_workers() -> int:
    """A worker per core, or as many as a container has the memory for."""
    memory, cores = _memory_for_children(), usable_cores()
    return cores if memory is None else max(1, min(cores, memory // WORKER_BYTES))


def memory_share(children: int) -> int | None:
    """The bytes that each of so many children may use, or None if nothing limits them."""
    memory = _memory_for_children()
    return None if memory is None else memory // children


def hold_to(share: int) -> None:
    """Make allocations fail that would take this process past `share` bytes.

    The kernel limits only address space, of which BLAS and LLVM reserve much that they never use.
    What is reserved and unused at this moment does not count, so call this before each step.
    """
    unused = max(0, _own_bytes("VmData") - _own_bytes("RssAnon"))
    _, most = resource.getrlimit(resource.RLIMIT_DATA)
    limit = share + unused if most == resource.RLIM_INFINITY else min(share + unused, most)
    resource.setrlimit(resource.RLIMIT_DATA, (limit, most))


def _memory_for_children() -> int | None:
    limits = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    (limit,) = min(limits, default=[_NO_LIMIT_BYTES])
    if limit >= _NO_LIMIT_BYTES:
        return None
    return max(int(_USABLE_SHARE * limit) - _own_bytes("RssAnon"), limit // 4)


def _numbers(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for our group and each above it that sets them.

    `controller` is the folder of version 1, or "" for version 2.
    """
    for folder in _groups(controller):
        with contextlib.suppress(OSError, ValueError):  # no such file, or it says "max"
            yield [int(word) for name in names for word in (folder / name).read_text().split()]


def _groups(controller: str) -> list[Path]:
    """The folders of this process's control group and those above it. Some may not exist.

    A container may see its own group as the root.
    """
    own = Path()
    with contextlib.suppress(OSError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if controller in controllers.split(","):
                own = Path(path.lstrip("/"))
    return [CONTROL_GROUPS / controller / group for group in (own, *own.parents)]


def _own_bytes(field: str) -> int:
    found = re.search(rf"{field}:\s+(\d+) kB", Path("/proc/self/status").read_text())
    return 1024 * int(found[1]) if found else 0
