"""Run the benchmarks, each in a process of its own, and print what they measure beside their targets."""

import argparse
import importlib
import os
import subprocess
import sys

NAMES = [
    "filters", "lsm", "pde", "error_against_time", "tree", "plugin_model", "estimators", "calibration", "panel",
    "reading", "experiments", "experiments_kill", "start_up", "scaling",
]  # fmt: skip


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles-python", help="a Python that has the package `particles`")
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(NAMES)}; by default, all")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(NAMES):
        parser.error(f"no benchmark is named {', '.join(sorted(unknown))}")
    if arguments.particles_python:
        os.environ["PARTICLES_PYTHON"] = arguments.particles_python
    names = arguments.names or NAMES
    if len(names) > 1:
        return max(subprocess.run([sys.executable, __file__, name]).returncode != 0 for name in names)
    print(f"== {names[0]}", flush=True)
    for what, measured, target in importlib.import_module(names[0]).run():
        print(f"{what}: {measured}" + (f"  [target: {target}]" if target else ""), flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
