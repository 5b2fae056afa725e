"""The command as a user meets it: its help, and the quickstart before and after compiling."""

import os
import subprocess
import sys
import tempfile

from cases import fastest


def run():
    with tempfile.TemporaryDirectory() as cache:

        def seconds(*arguments, repeats):
            command, environment = (
                [sys.executable, "-m", "latentvol", *arguments],
                os.environ | {"NUMBA_CACHE_DIR": cache},
            )
            return fastest(lambda: subprocess.run(command, env=environment, check=True, capture_output=True), repeats)

        yield "latentvol --help", f"{seconds('--help', repeats=3):.2f} s", "0.5 s"
        yield "The quickstart, the first time", f"{seconds('run', 'quickstart', repeats=1):.1f} s", "60 s"
        yield (
            "The quickstart, once compiled",
            f"{seconds('run', 'quickstart', repeats=3):.1f} s",
            "10 s, and the goal is 3",
        )
