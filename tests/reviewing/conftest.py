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


@pytest.fixture
def tabs(browser):
    """Opens a link in a new tab. Afterwards, no tab may have complained or have asked anything of another address."""
    context, heard, links = browser.new_context(viewport={"width": 1300, "height": 800}), [], []
    context.on("request", lambda request: heard.append(request.url))
    context.on("weberror", lambda error: heard.append(str(error.error)))

    def opened(link):
        links.append(link)
        page = context.new_page()
        page.goto(link)
        page.wait_for_selector("#overview canvas")
        return page

    yield opened
    context.close()
    assert [url for url in heard if not url.startswith((*links, "data:"))] == []
