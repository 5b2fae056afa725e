"""Time and memory of the `next-day` study for Heston's model.

`python benchmarks/panel.py FOLDER` reads quotes.csv.gz, prices.csv, dividends.csv and rates.csv there. The
targets are for 131 days of about 830 SPY puts each. Without a folder, a simulated panel of that length stands
in; it has a twentieth of the quotes.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import latentvol as lv

_SPY = Path(__file__).parents[2] / "shared" / "market" / "spy"
_INPUTS = ("quotes", "prices", "dividends", "rates")


def run(folder: Path = _SPY) -> list[tuple[str, str, str]]:
    with tempfile.TemporaryDirectory() as scratch:
        what = f"next-day, heston, on {folder.name}"
        if not folder.exists():
            folder, what = Path(scratch), "next-day, heston, on a simulated panel"
            lv.datasets.simulated_panel(days=131).save(folder)
        files = [f"--set={name}={next(folder.glob(f'*{name}.*'))}" for name in _INPUTS]
        command = [sys.executable, "-m", "latentvol", "run", "next-day", "--set=model=heston", *files]
        start = time.perf_counter()
        with subprocess.Popen([*command, "--table=summary", "--format=csv"], stdout=subprocess.PIPE) as process:
            summary = pd.read_csv(process.stdout).iloc[0]
            usage = os.wait4(process.pid, 0)[2]
        seconds = time.perf_counter() - start
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return [
        (f"{what}: {summary.quotes:,.0f} forecasts", f"{seconds:.0f} s ({usage.ru_utime:.0f} s of CPU)", "180 s"),
        (f"{what}: peak memory", f"{megabytes:,.0f} MB", "2,000 MB"),
        (f"{what}: MAE, with {summary.failed_days:.0f} failed day(s)", f"{summary.mae:.4f}", "under 0.092"),
    ]


if __name__ == "__main__":
    if sys.argv[1:] and not Path(sys.argv[1]).is_dir():
        sys.exit(f"{sys.argv[1]} is not a folder")
    for row in run(*map(Path, sys.argv[1:2])):
        print(*row, sep=" | ")
