import pytest

from anmloc_service.launch import running_service


@pytest.fixture(scope="session")
def service_url():
    """One real service, with its Redis and a worker, for all tests that do it no harm."""
    with running_service() as url:
        yield url


def pytest_collection_modifyitems(items):
    """Lets a long wait pass while the other tests run."""
    items.sort(key=lambda item: ("runs_last" in item.keywords) - ("runs_first" in item.keywords))
