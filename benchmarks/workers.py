"""One `oasis worker` against two, and short jobs beside long ones.

It runs the commands of docker-compose.yml, and needs Debian's postgresql and redis-server.
"""

import statistics
import time

from oasis_service.client import Client
from tests.packaging.compose import plain_compose
from tests.support.service import eventually, ghz

JOB = {"target": ghz(5), "noise": {"depolarizing": 0.1}}
LOADS = {
    "GHZ-6 on `fake_fez`, 4,000 shots": (
        24,
        {"target": ghz(6), "backend": "fake_fez", "shots": 4000},
    ),
    "GHZ-5 on `aer`, 2 million shots": (12, {**JOB, "shots": 2_000_000}),
    "GHZ-5 on `aer`, 10,000 shots": (120, JOB),
}


def seconds_for(client, count, fields):
    """From the first submission to the last job's end."""
    jobs = [client.submit(**fields, seed=seed) for seed in range(count)]
    while next(client.jobs(status=["queued", "running"], limit=1), None):
        time.sleep(0.2)
    ended = [client.job(job.id) for job in jobs]
    assert all(job.status == "succeeded" for job in ended)
    return (max(job.finished_at for job in ended) - jobs[0].created_at).total_seconds()


def add_worker(compose, client, total):
    compose.up("worker")
    eventually(lambda: client.request("GET", "/readyz")["workers"] == total)
    for _, fields in LOADS.values():
        seconds_for(client, 2 * total, fields)


def jobs_a_second(client):
    return [count / seconds_for(client, count, fields) for count, fields in LOADS.values()]


def short_job_seconds(client):
    waits = []
    for _ in range(9):
        job = client.wait(client.submit(**JOB).id)
        waits.append((job.finished_at - job.created_at).total_seconds())
        time.sleep(0.3)
    return f"median {statistics.median(waits):.2f} s, longest {max(waits):.2f} s"


def main():
    with plain_compose() as (compose, key), Client(compose.url, key) as client:
        add_worker(compose, client, 1)
        alone = jobs_a_second(client)
        long_jobs = [client.submit(**JOB, shots=10**8) for _ in range(4)]
        eventually(lambda: all(client.job(job.id).shots_done for job in long_jobs))
        beside_long = short_job_seconds(client)
        assert all(client.cancel(job.id).status == "cancelled" for job in long_jobs)
        add_worker(compose, client, 2)
        together = jobs_a_second(client)
    print("| Jobs | One worker, jobs a second | Two | Ratio |\n|---|--:|--:|--:|")
    for name, one, two in zip(LOADS, alone, together, strict=True):
        print(f"| {name} | {one:.2f} | {two:.2f} | {two / one:.2f} |")
    print(f"\nA 10,000-shot job, on one worker with four 100-million-shot jobs: {beside_long}.")


if __name__ == "__main__":
    main()
