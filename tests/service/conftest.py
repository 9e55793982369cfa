import pytest

from oasis_service.client import Client
from tests.support.in_process import work_until_idle


@pytest.fixture
def client(api):
    with Client(str(api.base_url)) as connected:
        yield connected


@pytest.fixture
def run(client, services):
    """Submits a job, works until nothing is left, and returns the job."""

    def run_job(**fields):
        job = client.submit(**fields)
        work_until_idle(services)
        return client.job(job.id)

    return run_job
