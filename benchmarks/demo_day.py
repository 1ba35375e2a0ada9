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
    """Time each of RUNS in a store of its own. They share a cache, which only the first finds empty."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="the folder with prescient_day.py")
    peers = parser.parse_args().peers
    prescient_s = peer(peers, "prescient_day.py", "--contingencies")["seconds"] if peers else float("nan")
    header("Run", "Seconds a day", "Peak MB", "Times Prescient's speed")
    row("Prescient, without its start-up and file reading", prescient_s, "", 1.0)
    with tempfile.TemporaryDirectory() as folder:
        for index, (title, (command, days)) in enumerate(RUNS.items()):
            ours = process([*RSCED, *command, "--store", f"{folder}/{index}"], XDG_CACHE_HOME=folder)
            assert ours.status == 0, ours.errors
            row(title, ours.seconds / days, round(ours.peak_mb), prescient_s * days / ours.seconds)


if __name__ == "__main__":
    main()
