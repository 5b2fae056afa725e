"""Run the Python blocks of each page, in order, in a process and an empty folder of its own.

A block marked `python notest` needs the reader's own files. A TOML block must parse, and one that
starts with a comment such as `# my.toml` is also written under that name for the blocks after it.
"""

import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```(python|toml)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def passes(page: Path) -> bool:
    """Return whether a page's examples run."""
    with tempfile.TemporaryDirectory() as folder:
        program = []
        for language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
            if language == "python":
                program.append(text)
            elif tomllib.loads(text) is not None and (named := re.match(r"# ([\w-]+\.toml)\n", text)):
                Path(folder, named[1]).write_text(text, encoding="utf-8")
        Path(folder, "page.py").write_text("\n".join(program), encoding="utf-8")
        done = subprocess.run([sys.executable, "page.py"], cwd=folder, capture_output=True, text=True)
    print(f"{page.relative_to(ROOT)}: {len(program)} example(s) {'failed' if done.returncode else 'ran'}", flush=True)
    if done.returncode:
        print(done.stderr)
    return not done.returncode


if __name__ == "__main__":
    pages = [Path(name).resolve() for name in sys.argv[1:]] or [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
    sys.exit(sum(not passes(page) for page in pages) > 0)
