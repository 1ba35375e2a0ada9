"""A morning's work on a live store, in a process that can be killed at any of its writes."""

import os
import resource
import signal
import sys

from rsced.data.errors import StoreError
from rsced.data.store.store import Store
from rsced.flows import ingest, run
from rsced.flows.live.packing import pack

WRITES = {"os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.truncate", "shutil.move"}


def work(store, meter):
    run("real-time", store, at="2020-03-01 00:10")
    ingest(meter, store)
    run("settle", store)
    pack(Store(store), "real_time", "2020-03-01")


def work_until(store, meter, fatal_write):
    """Exits with the number of writes, in tens, if it never reaches the fatal one."""
    count = 0
    sync = os.fsync

    def write():
        nonlocal count
        if (count := count + 1) == fatal_write:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(lambda event, arguments: event in WRITES and write())
    os.fsync = lambda descriptor: (write(), sync(descriptor))[1]
    work(store, meter)
    os._exit(count // 10)


def work_on_a_full_disk(store, meter, free_bytes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (free_bytes, free_bytes))
    try:
        work(store, meter)
    except StoreError:
        os._exit(3)
    os._exit(0)
