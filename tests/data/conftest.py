from pathlib import Path

import pytest


@pytest.fixture
def write(tmp_path):
    """Return a function that saves text or bytes as a file, and returns its path."""

    def save(content, name="table.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture(scope="session")
def real():
    """The folder of vendors' files beside the checkout."""
    folder = Path(__file__).parents[3] / "shared" / "market"
    if not folder.is_dir():
        pytest.skip("the real market data is not beside the checkout")
    return folder
