import pytest

from tests.reviewing.running import marked_ward


@pytest.fixture
def marks(tmp_path):
    return marked_ward(tmp_path)
