"""Following a job, and printing it for a person."""

import sys

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

from oasis_service.cli.common import (
    EXIT_BELOW_THRESHOLD,
    EXIT_ERROR,
    complain,
    print_json,
    print_table,
)
from oasis_service.client import Client
from oasis_service.schemas.jobs import Diagnosis, Estimate, Job, Plan

_WORST_SHOWN = 3


def describe_estimate(estimate: Estimate) -> str:
    return (
        f"{estimate.fidelity:.4f} ± {estimate.std_error:.4f}, "
        f"{100 * estimate.confidence:g}% interval [{estimate.low:.4f}, {estimate.high:.4f}]"
    )


def _diagnosis_rows(diagnosis: Diagnosis, qubits: list[int] | None) -> list[tuple[str, object]]:
    def name(logical: int) -> str:
        return f"q{logical}" if qubits is None else f"physical {qubits[logical]}"

    errors = [entry for entry in diagnosis.qubit_errors or () if entry.count][:_WORST_SHOWN]
    pairs = sorted(enumerate(diagnosis.pairs or ()), key=lambda item: item[1].fidelity)
    return [
        ("Population", diagnosis.population and describe_estimate(diagnosis.population)),
        ("Coherence", diagnosis.coherence and describe_estimate(diagnosis.coherence)),
        ("Entangled", {True: "certified", False: "not certified", None: None}[diagnosis.entangled]),
        ("Worst qubits", ", ".join(f"{name(entry.qubit)} ({entry.rate:.1%})" for entry in errors)),
        *(
            ("Worst pair", f"{name(2 * k)} with {name(2 * k + 1)}: {describe_estimate(pair)}")
            for k, pair in pairs[:1]
        ),
    ]


def print_job(job: Job, *, as_json: bool) -> None:
    if as_json:
        print_json(job.model_dump(mode="json"))
        return
    calibration = job.calibration_shots_done
    state = job.stop_reason if job.is_finished else job.phase
    rows: list[tuple[str, object]] = [
        ("Fidelity", job.estimate and describe_estimate(job.estimate)),
        ("Mitigated", job.mitigated and describe_estimate(job.mitigated)),
        ("Verdict", job.verdict),
        ("Status", f"{job.status} ({state})" if state else job.status),
        ("Error", job.error),
        ("Target", f"{job.target_kind}, {job.num_qubits} qubits"),
        ("Method", job.method),
        ("Backend", job.backend),
        ("Qubits", job.qubits and " ".join(map(str, job.qubits))),
        ("Shots", f"{job.shots_done:,}" + (f" + {calibration:,} to calibrate" * bool(calibration))),
        *(_diagnosis_rows(job.diagnosis, job.qubits) if job.diagnosis else ()),
        ("IBM jobs", " ".join(job.ibm_job_ids)),
        ("QPU seconds", job.qpu_seconds),
        *(("Note", note) for note in (*job.warnings, *job.approximations)),
        ("Label", job.label),
        ("Seed", job.seed),
        ("Job", job.id),
    ]
    print_table(row for row in rows if row[1] not in (None, ""))


def print_plan(plan: Plan, *, as_json: bool) -> None:
    if as_json:
        print_json(plan.model_dump(mode="json"))
        return
    fields = plan.model_dump(exclude_none=True).items()
    print_table(
        (name.replace("_", " "), f"{value:.4g}" if isinstance(value, float) else value)
        for name, value in fields
    )


def follow(client: Client, job: Job, *, as_json: bool) -> None:
    """Wait for the job, print it, and exit with a code that tells how it ended."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        disable=as_json or not sys.stderr.isatty(),
    )
    task = bar.add_task(job.phase, total=1, detail="")

    def show(update: Job) -> None:
        done, detail = update.shots_done / max(update.shots, 1), ""
        if update.phase == "building_estimator" and update.estimator_id and not bar.disable:
            done = client.estimator(update.estimator_id).progress
        elif update.estimate is not None:
            detail = f"F in [{update.estimate.low:.4f}, {update.estimate.high:.4f}]"
        bar.update(task, description=update.phase.replace("_", " "), completed=done, detail=detail)

    try:
        with bar:
            job = client.wait(job.id, on_update=show)
    except KeyboardInterrupt:
        complain(f"The job goes on. To stop it: oasis jobs cancel {job.id}")
        raise
    print_job(job, as_json=as_json)
    if job.status != "succeeded":
        raise typer.Exit(EXIT_ERROR)
    if job.verdict == "fail":
        raise typer.Exit(EXIT_BELOW_THRESHOLD)
