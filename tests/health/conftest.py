import pytest

from tests.health.lab import Lab


@pytest.fixture
def lab(services, api):
    return Lab(services, api)
