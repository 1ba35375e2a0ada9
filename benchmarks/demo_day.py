"""The demo day against Prescient's day with branch contingencies."""

import argparse
import tempfile
from pathlib import Path

from measure import RSCED, header, peer, process, row

PSCED = ["backtest", "rts-gmlc", "--set", "model=psced", "--set", "contingencies=branch", "--from", "2020-07-06"]
RUNS = {  # each with its number of days
    "Demo, first start": (["demo"], 1),
    "Demo": (["demo"], 1),
    "Backtest, psced, one day": ([*PSCED, "--to", "2020-07-06"], 1),
    "Backtest, psced, a week on one worker": ([*PSCED, "--to", "2020-07-12"], 7),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="the folder with prescient_day.py")
    peers = parser.parse_args().peers
    theirs = peer(peers, "prescient_day.py", "--contingencies")["seconds"] if peers else float("nan")
    header("Run", "Seconds a day", "Peak MB", "Times Prescient's speed")
    row("Prescient, without its start-up and file reading", theirs, "", 1.0)
    with tempfile.TemporaryDirectory() as folder:
        for n, (title, (command, days)) in enumerate(RUNS.items()):
            ours = process([*RSCED, *command, "--store", f"{folder}/{n}"], XDG_CACHE_HOME=folder)
            assert ours.status == 0, ours.errors
            row(title, ours.seconds / days, round(ours.peak_mb), theirs * days / ours.seconds)


if __name__ == "__main__":
    main()
