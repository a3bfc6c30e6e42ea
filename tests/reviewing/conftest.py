import shutil

import pytest

from tests.reviewing.running import marked_ward


@pytest.fixture(scope="session")
def marked_once(tmp_path_factory):
    """The marks, and a copy of the folder that holds them and their recordings."""
    marks = marked_ward(tmp_path_factory.mktemp("ward"))
    return marks, shutil.copytree(marks.parent, tmp_path_factory.mktemp("saved") / "ward")


@pytest.fixture
def marks(marked_once):
    """Fresh for each test, but always in the same place, since marks name the path of their source."""
    marks, saved = marked_once
    shutil.rmtree(marks.parent)
    shutil.copytree(saved, marks.parent)
    return marks
