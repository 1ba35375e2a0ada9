"""A morning's work on a live store, step by step, in a process that can be killed at any of its writes."""

import os
import resource
import signal
import sys
from contextlib import suppress

import polars as pl

from rsced.data.errors import InputError, StoreError
from rsced.data.store.store import Store
from rsced.flows import backup, ingest, run, withdraw
from rsced.flows.live.packing import pack

DAY = "2020-03-01"
WRITES = {"os.rename", "os.mkdir", "os.remove", "os.rmdir", "os.truncate", "os.utime", "shutil.move"}


def withdraw_offer(folder):
    with suppress(InputError):  # it is withdrawn already; the books show if it is not
        withdraw(folder / "offers-wrong.csv", folder / "store")


def ingest_offer(folder):
    ingest(folder / "offers-wrong.csv", folder / "store", known_at=f"{DAY} 00:11")


def pack_market(folder, market):
    store = Store(folder / "store")
    for day in store.days(market):
        pack(store, market, day)


def back_up(folder):
    if not (folder / "backup").exists():
        backup(folder / "backup", folder / "store")


# Each takes the folder that holds the store and the files to send. Doing one twice changes nothing.
STEPS = {
    "dispatch": lambda folder: run("real-time", folder / "store", at=f"{DAY} 00:10"),
    "ingest an offer": ingest_offer,
    "withdraw": withdraw_offer,
    "inbox": lambda folder: run("inbox", folder / "store", at=f"{DAY} 00:12"),
    "redispatch": lambda folder: run("real-time", folder / "store", at=f"{DAY} 00:13"),
    "catch up": lambda folder: run("real-time", folder / "store", at=f"{DAY} 00:25"),
    "ingest a reading": lambda folder: ingest(folder / "meter.csv", folder / "store"),
    "settle": lambda folder: run("settle", folder / "store"),
    "pack real time": lambda folder: pack_market(folder, "real_time"),
    "pack inputs": lambda folder: pack_market(folder, "inputs"),
    "backup": back_up,
}


def work(folder, steps):
    for step in steps:
        STEPS[step](folder)


def work_until(folder, step, fatal_write, counter=None):
    """Kill this process just before a write. If it never gets there, `counter` is given the number of writes."""
    count = 0
    write_parquet = pl.DataFrame.write_parquet

    def before_write():
        nonlocal count
        count += 1
        if count == fatal_write:
            os.kill(os.getpid(), signal.SIGKILL)

    def on_event(event, arguments):
        is_opened_to_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
        if event in WRITES or is_opened_to_write:
            before_write()

    sys.dont_write_bytecode = True
    sys.addaudithook(on_event)
    os.fsync = lambda descriptor: before_write()  # what a process has written outlives it without one
    pl.DataFrame.write_parquet = lambda *given, **options: (before_write(), write_parquet(*given, **options))[1]
    STEPS[step](folder)
    if counter is not None:
        counter.value = count
    os._exit(0)


def work_on_a_full_disk(folder, steps, free_bytes):
    resource.setrlimit(resource.RLIMIT_FSIZE, (free_bytes, free_bytes))
    try:
        work(folder, steps)
    except StoreError:
        os._exit(3)
    os._exit(0)
