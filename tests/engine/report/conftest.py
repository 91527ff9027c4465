import pytest

from tests.engine.report.browser import PROGRAMS, Reader, start


@pytest.fixture(scope="module", params=PROGRAMS)
def reader(request, tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    with start(request.param, downloads) as browser:
        yield Reader(browser, downloads)
