"""Real faults in real processes, loaded at start-up by tests that use the `faults` fixture.

In a sandbox, bytes after the end of an image file ask for a fault, as in b"FAULT:words:segfault",
or in b"FAULT:words1:segfault" for frame 1 alone.
In the main process, FAULT="kill os.rename /runs/ 1" acts at the first rename into runs/.
"""

import ctypes
import errno
import os
import re
import signal
import sys
import time
from pathlib import Path


def segfault_once():
    marker = Path(os.environ["FAULT_MARKER"])
    if not marker.exists():
        marker.touch()
        ctypes.string_at(0)


def hang():
    if marker := os.environ.get("FAULT_MARKER"):
        Path(marker).touch()
    ctypes.CDLL(None).sleep(1000)


def compile_slowly():
    from numba.core.compiler_lock import global_compiler_lock

    with global_compiler_lock:
        time.sleep(6)


def fill_disk():
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


ACTIONS = {
    "segfault": lambda: ctypes.string_at(0),
    "segfault_once": segfault_once,
    "hang": hang,
    "hang_with_lock": lambda: ctypes.PyDLL(None).sleep(1000),  # holds the interpreter lock
    "slow": lambda: time.sleep(0.3),
    "compile_slowly": compile_slowly,
    "raise": lambda: 1 / 0,
    "exhaust": lambda: bytearray(1 << 60),
    "kill": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "fill_disk": fill_disk,
}


def sabotage_steps():
    from cmfd.files import FileSearch

    start, step = FileSearch.__init__, FileSearch.step

    def start_and_note_faults(self, data, *others):
        self.faults = dict(re.findall(r"FAULT:(\w+):(\w+)", data.decode("latin-1")))
        if "read" in self.faults:
            ACTIONS[self.faults.pop("read")]()
        start(self, data, *others)

    def fault_and_step(self, settings):
        stage, frame = self.next
        action = self.faults.get(stage) or self.faults.get(f"{stage}{frame}")
        if action and frame not in self._left_out:
            ACTIONS[action]()
        return step(self, settings)

    FileSearch.__init__, FileSearch.step = start_and_note_faults, fault_and_step


def sabotage_event(action, watched, pattern, number):
    seen = []

    def hook(event, args):
        if event == watched and re.search(pattern, " ".join(map(str, args))):
            seen.append(args)
            if len(seen) >= int(number):
                ACTIONS[action]()

    sys.addaudithook(hook)


if "transforms.sandbox.child" in sys.orig_argv:
    sabotage_steps()
elif "FAULT" in os.environ:
    sabotage_event(*os.environ["FAULT"].split())
