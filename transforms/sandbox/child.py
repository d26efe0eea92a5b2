"""The sandbox's child process: it runs what its parent sends, one request at a time."""

import gc
import os
import pickle
import pkgutil
import socket
import sys
import threading
from io import BufferedRWPair
from typing import Any

from transforms.sandbox import resources
from transforms.sandbox.messages import Call, CallMethod, Create, Failed, Returned, TimeLeft


def serve(stream: BufferedRWPair, memory_share: int) -> None:
    """Say whether the detector could be loaded, then answer requests until the parent hangs up.

    `memory_share` is in bytes, or 0 for no limit.
    """
    gc.disable()  # modules are no garbage, and searching them for it takes a tenth of the start
    try:
        import cv2

        import cmfd.files  # noqa: F401
        from transforms.sandbox.clock import Clock
    except Exception as error:
        _send(stream, f"{type(error).__name__}: {error}")
        return
    cv2.setNumThreads(1)
    gc.freeze()
    gc.enable()
    _send(stream, None)

    kept, clock = None, Clock(lambda seconds: _send(stream, TimeLeft(seconds)))
    while True:
        request, value = pickle.load(stream), None
        clock.start(request.timeout)
        try:
            if memory_share:
                resources.hold_to(memory_share)
            match request:
                case Call():
                    kept, value = None, request.function(*request.args)
                case Create():
                    kept = pkgutil.resolve_name(request.name)(*request.args)
                case CallMethod():
                    value = getattr(kept, request.name)(*request.args)
            answer: Returned | Failed = Returned(value, clock.stop())
        except Exception as error:
            kept, answer = None, _describe(error, memory_share)
            clock.stop()
        del request  # it may hold a file's bytes
        _send(stream, answer)


def _describe(error: Exception, memory_share: int) -> Failed:
    from cmfd.decoding import UnreadableImage, is_out_of_memory

    if isinstance(error, UnreadableImage):
        return Failed(error.status, error.message)
    if is_out_of_memory(error):
        share = f" at its share of {memory_share / 1e6:,.0f} MB; use fewer workers or more memory"
        return Failed("crashed", f"the worker ran out of memory{share if memory_share else ''}")
    cause = " ".join(f"{type(error).__name__}: {error}".split())
    return Failed("detector_error", f"the detector failed ({cause})")


def _send(stream: BufferedRWPair, answer: Any) -> None:
    pickle.dump(answer, stream, pickle.HIGHEST_PROTOCOL)
    stream.flush()


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    serve(socket.socket(fileno=int(sys.argv[1])).makefile("rwb"), int(sys.argv[2]))
