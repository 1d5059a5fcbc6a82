import os
from pathlib import Path

import pytest

from tests.needs import require

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def real_data():
    """The folder of real extracts and counts, which is not part of the project."""
    folder = Path(os.environ.get("DTN_TEST_DATA", ROOT.parent / "shared" / "data"))
    require((folder / "osm").is_dir(), "the real test data is absent; name its folder in DTN_TEST_DATA")
    return folder


def pytest_make_parametrize_id(val, argname):
    """A file's bytes make no readable name, and a compressed one's differ from worker to worker."""
    return argname if isinstance(val, bytes) else None
