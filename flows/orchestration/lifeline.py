"""Ties a child process to the one that started it, so that none is left behind, even after kill -9."""

import ctypes
import os
import signal
import sys
import threading
from collections.abc import Callable

PR_SET_PDEATHSIG = 1


def end_with_parent(on_line: Callable[[bytes], None] = lambda line: None) -> None:
    """End this process as soon as its parent's end of standard input closes. Until then, pass on each line."""
    if sys.platform == "linux":  # this works even on a process that is frozen
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)

    def listen() -> None:
        with open(sys.stdin.fileno(), "rb", closefd=False) as from_parent:
            for line in from_parent:
                on_line(line)
        os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
