import pytest
from hypothesis import settings

import latentvol as lv

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def sp500():
    return lv.datasets.sp500()
