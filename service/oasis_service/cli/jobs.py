"""`oasis jobs`."""

from itertools import islice
from typing import Annotated

import typer
from typer import Argument, Option

from oasis_service.cli.common import ApiKey, AsJson, Url, print_json, print_table
from oasis_service.cli.reports import follow, print_job
from oasis_service.client import Client, Job

app = typer.Typer()

JobId = Annotated[str, Argument(metavar="JOB")]
_COLUMNS = ("Job", "Created (UTC)", "Status", "Target", "Backend", "Shots", "Fidelity", "Label")


def _row(job: Job) -> tuple[object, ...]:
    return (
        job.id,
        f"{job.created_at:%Y-%m-%d %H:%M}",
        job.status,
        f"{job.target_kind}:{job.num_qubits}",
        job.backend,
        f"{job.shots_done:,}",
        job.estimate and f"{job.estimate.fidelity:.4f}",
        job.label,
    )


@app.callback(invoke_without_command=True)
def list_jobs(
    context: typer.Context,
    status: Annotated[list[str] | None, Option(help="May be repeated.")] = None,
    backend: str | None = None,
    label: str | None = None,
    limit: Annotated[int, Option(min=1)] = 20,
    as_json: AsJson = False,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """List jobs, newest first; or show, follow, cancel or export one."""
    if context.invoked_subcommand is not None:
        # So that `oasis jobs --url U show JOB` does not quietly ask another service.
        shared = {"url": url, "key": key, "as_json": as_json}
        context.default_map = {context.invoked_subcommand: shared}
        return
    with Client(url, key) as client:
        jobs = list(islice(client.jobs(status=status, backend=backend, label=label), limit))
    if as_json:
        print_json([job.model_dump(mode="json") for job in jobs])
    elif jobs:
        print_table(map(_row, jobs), _COLUMNS)
    else:
        print("No jobs.")


@app.command()
def show(
    job_id: JobId,
    wait: Annotated[bool, Option("--wait", help="Follow the job until it ends.")] = False,
    as_json: AsJson = False,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Print one job."""
    with Client(url, key) as client:
        if wait:
            follow(client, client.job(job_id), as_json=as_json)
        else:
            print_job(client.job(job_id), as_json=as_json)


@app.command()
def cancel(job_id: JobId, as_json: AsJson = False, url: Url = None, key: ApiKey = None) -> None:
    """Stop a job, keeping the shots that it has taken."""
    with Client(url, key) as client:
        print_job(client.cancel(job_id), as_json=as_json)


@app.command()
def counts(job_id: JobId, url: Url = None, key: ApiKey = None) -> None:
    """Print a job's raw data as JSON, which `oasis analyze` reads."""
    with Client(url, key) as client:
        print_json(client.counts(job_id))
