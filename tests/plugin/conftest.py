import pytest

from plugin import package

collect_ignore = ["desktop"]  # test_qgis.py runs those inside QGIS


@pytest.fixture(scope="session")
def plugin_zip(tmp_path_factory):
    return package.build(tmp_path_factory.mktemp("zip"), {})
