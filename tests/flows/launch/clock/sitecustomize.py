"""On PYTHONPATH, this moves rsced's clock on by the seconds in the file CLOCK_FILE. Prefect keeps its own."""

import os
from datetime import timedelta
from pathlib import Path

from rsced.data import clock

real_now = clock.now
clock.now = lambda: real_now() + timedelta(seconds=float(Path(os.environ["CLOCK_FILE"]).read_text()))
