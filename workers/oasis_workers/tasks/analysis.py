"""Analysing counts that were already measured."""

from sqlalchemy import func

from oasis_dfe.counts.analysis import analyze_counts
from oasis_dfe.counts.export import replay
from oasis_dfe.counts.parse import parse_readout
from oasis_dfe.targets.parse import parse_target
from oasis_service.jobs.analyses import read_counts, read_replay
from oasis_service.schemas.counts import AnalysisRequest
from oasis_service.services import Services
from oasis_service.store.endings import finish_job
from oasis_service.store.leases import Lease
from oasis_service.store.tables import JobRow
from oasis_workers.tasks.results import record_estimates, record_progress

_MOST_NAMED = 10


def run_analysis(services: Services, lease: Lease[JobRow]) -> None:
    with lease.transaction() as (_, job):
        job.status, job.phase, job.started_at = "running", "analysing", func.now()
        stored, estimator_id = job.request, job.estimator_id
    request = AnalysisRequest.model_validate(stored)
    state = parse_target(request.target.model_dump()).state
    if estimator_id is not None and (export := read_replay(request, state)):
        progress = replay(services.estimators.load(estimator_id), export.options, export.batches)
        with lease.transaction() as (session, job):
            record_progress(job, progress)
            finish_job(session, job, "succeeded")
        return
    readout = None
    if request.readout is not None:
        readout = parse_readout(request.readout, state.num_qubits, bit_order=request.bit_order)
    analysis = analyze_counts(
        state, read_counts(request, state), readout=readout, confidence=request.confidence or 0.95
    )
    with lease.transaction() as (session, job):
        record_estimates(job, analysis)
        job.shots_done = analysis.shots_used
        if unused := analysis.settings_unused:
            named = ", ".join(unused[:_MOST_NAMED]) + " and more" * (len(unused) > _MOST_NAMED)
            job.warnings = [f"Settings that carry no weight for this target: {named}."]
        finish_job(session, job, "succeeded")
