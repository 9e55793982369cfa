"""Analyses: jobs whose shots were already taken."""

from collections.abc import Mapping
from dataclasses import dataclass

from oasis_dfe.counts.analysis import require_determined
from oasis_dfe.counts.export import Measured, import_batch, merge_counts
from oasis_dfe.counts.measured import MeasuredCounts
from oasis_dfe.counts.parse import parse_counts, parse_readout
from oasis_dfe.errors import InputError
from oasis_dfe.estimators.recipe import Recipe
from oasis_dfe.run.options import RunOptions
from oasis_dfe.settings import format_outcomes, format_settings
from oasis_dfe.targets.parse import parse_target
from oasis_dfe.targets.states import State
from oasis_service.jobs.admission import Draft
from oasis_service.jobs.orders import choose_recipe, make_schedule
from oasis_service.queue import Lane
from oasis_service.schemas.counts import AnalysisRequest
from oasis_service.store.tables import JobRow

_MOST_SETTINGS_IN_QUICK_LANE = 1000


@dataclass(frozen=True, kw_only=True)
class Replay:
    """A job's own export. Its settings were drawn at random, so it is scored as its job was."""

    recipe: Recipe
    options: RunOptions
    batches: list[Measured]


def draft_analysis(request: AnalysisRequest) -> Draft:
    state = parse_target(request.target.model_dump()).state
    if replay := read_replay(request, state):
        shots = sum(result.shots for _, result in replay.batches)
    else:
        counts = read_counts(request, state)
        require_determined(state, counts)
        if request.readout is not None:
            parse_readout(request.readout, state.num_qubits, bit_order=request.bit_order)
        shots = counts.shots
    is_quick = replay is not None or len(request.counts) <= _MOST_SETTINGS_IN_QUICK_LANE
    job = JobRow(
        kind="analysis",
        lane=Lane.NEW if is_quick else Lane.SOLVE,
        label=request.label,
        request=request.model_dump(mode="json", exclude_none=True),
        target_kind=state.kind,
        num_qubits=state.num_qubits,
        method=replay.recipe.method if replay else "fixed-design",
        backend="external",
        shots=shots,
    )
    return Draft(job=job, recipe=replay.recipe if replay else None)


def read_counts(request: AnalysisRequest, state: State) -> MeasuredCounts:
    return parse_counts(
        request.counts, state.num_qubits, bit_order=request.bit_order, shots=request.shots
    )


def read_replay(request: AnalysisRequest, state: State) -> Replay | None:
    """None unless this is a whole export, held against the target that it was measured for."""
    source = request.provenance
    if source is None or not request.batches or source.target_fingerprint != state.fingerprint():
        return None
    for field, given in (
        ("bit_order", request.bit_order != "qiskit"),
        ("shots", request.shots is not None),
        ("readout", request.readout is not None),
    ):
        if given:
            raise InputError(
                f"An export is replayed as it was recorded. Leave out {field}, or leave out "
                "batches to have its counts analysed like any others.",
                field=field,
            )
    schedule = make_schedule(source.epsilon, source.delta)
    recipe = choose_recipe(state, source, scheduled=schedule is not None)
    batches = [
        import_batch(batch.model_dump(), index, state.num_qubits, recipe.axes)
        for index, batch in enumerate(request.batches)
    ]
    if merge_counts(batches) != request.counts:
        raise InputError(
            "The export's counts disagree with its batches. If they were edited on purpose, "
            "leave out batches.",
            field="counts",
        )
    options = RunOptions(
        seed=source.seed,
        shots=source.shots,
        shots_per_draw=source.shots_per_draw,
        precision=source.precision,
        threshold=source.threshold,
        schedule=schedule,
        confidence=request.confidence or source.confidence,
        calibration_shots=source.calibration_shots,
    )
    return Replay(recipe=recipe, options=options, batches=batches)


def counts_as_read(request: AnalysisRequest) -> Mapping[str, Mapping[str, float]]:
    """The counts in Qiskit's order and plain spelling, whatever form they came in."""
    state = parse_target(request.target.model_dump()).state
    if replay := read_replay(request, state):
        return merge_counts(replay.batches)
    measured = read_counts(request, state)
    settings = format_settings(measured.design.settings)
    counts: dict[str, dict[str, float]] = {setting: {} for setting in settings}
    outcomes = format_outcomes(measured.outcomes)
    for row, outcome, count in zip(measured.row_settings, outcomes, measured.counts, strict=True):
        counts[settings[row]][outcome] = int(count) if count.is_integer() else float(count)
    return counts
