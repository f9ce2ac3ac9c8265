import pytest

from anmloc_service.launch import running_service


@pytest.fixture(scope="session")
def service_url():
    """One real service, with its Redis and a worker, for all tests that do it no harm."""
    with running_service() as url:
        yield url
