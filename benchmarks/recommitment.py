"""What real-time commitment adds to the demo day."""

import tempfile

from measure import RSCED, header, process, row

WITHOUT = ["--set", "recommit_h=0", "--set", "fast_starts=false"]
TURNS = 3


def main() -> None:
    """The whole command, with and without it in turns. The fastest of each counts."""
    seconds = {"with": [], "without": []}
    with tempfile.TemporaryDirectory() as folder:
        for turn in range(TURNS):
            for name, options in (("with", []), ("without", WITHOUT)):
                run = process([*RSCED, "demo", *options, "--store", f"{folder}/{turn}-{name}"])
                assert run.status == 0, run.errors
                seconds[name].append(run.seconds)
    with_s = min(seconds["with"])
    without_s = min(seconds["without"])
    header("Run", "Without, s", "With, s", "Ratio")
    row("rsced demo", without_s, with_s, f"{with_s / without_s:.2f}")


if __name__ == "__main__":
    main()
