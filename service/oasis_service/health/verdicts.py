"""A result's verdict, from its threshold and the results before it. Nothing here is stored."""

from collections.abc import Sequence
from dataclasses import dataclass

from oasis_dfe.arrays import Json
from oasis_dfe.statistics.drift import (
    FALSE_ALARM_RATE,
    SETTLING_READINGS,
    Drift,
    Reading,
    assess_drift,
)
from oasis_service.schemas.health import Status
from oasis_service.store.health_tables import ResultRow

_MOST_NAMED = 5


@dataclass(frozen=True, kw_only=True)
class Verdict:
    status: Status
    reason: str
    baseline: float | None
    dropped: bool
    pairs: Json | None
    """The result's pairs, each with its own `status` and `dropped`."""


def judge(
    result: ResultRow, earlier: Sequence[ResultRow], *, suite_size: int, same_qubits: bool
) -> Verdict:
    """`result` and `earlier`, which is newest first, all have estimates.

    Each check gets an equal share of the suite's false alarms. Bell pairs spend half of theirs on
    the mean, and half on the single couplers, where one bad pair would be lost in the mean.
    """
    assert result.low is not None and result.high is not None
    rate = FALSE_ALARM_RATE / suite_size / (2 if result.pairs else 1)
    comparable = [old for old in earlier if not same_qubits or old.qubits == result.qubits]
    history = [_reading(old) for old in comparable]
    drift = assess_drift(history, _reading(result), false_alarm_rate=rate)
    pairs, faults = _judge_pairs(result, earlier, rate, same_qubits)
    dropped = bool(drift and drift.dropped)

    estimate = f"Fidelity {result.fidelity:.3f} [{result.low:.3f}, {result.high:.3f}]"
    status = _status(result.high, result.threshold, dropped or bool(faults))
    if status == "failing":
        finding = f"is below the threshold of {result.threshold:g}."
    else:
        finding = _describe(drift)
        if result.threshold is not None and result.low < result.threshold:
            finding += f" The interval reaches below the threshold of {result.threshold:g}."
    if len(faults) > _MOST_NAMED:
        faults[_MOST_NAMED:] = [f"{len(faults) - _MOST_NAMED} more fell too."]
    if weak := [name for name, pair in pairs.items() if pair["status"] == "failing"]:
        faults.append(f"Couplers below the threshold: {name_some(weak)}.")
    return Verdict(
        status=status,
        reason=" ".join([estimate, finding, *faults]),
        baseline=drift.baseline if drift else None,
        dropped=dropped,
        pairs=pairs or None,
    )


def _judge_pairs(
    result: ResultRow, earlier: Sequence[ResultRow], rate: float, same_qubits: bool
) -> tuple[Json, list[str]]:
    judged, falls = {}, []
    measured, earlier_pairs = result.pairs or {}, [old.pairs or {} for old in earlier]
    for name, pair in measured.items():
        history = [_pair_reading(old[name]) for old in earlier_pairs if name in old]
        drift = assess_drift(history, _pair_reading(pair), false_alarm_rate=rate / len(measured))
        dropped = bool(drift and drift.dropped)
        status = _status(pair["high"], result.threshold, dropped)
        judged[name] = {**pair, "dropped": dropped, "status": status}
        if drift and dropped:
            fall = f"Coupler {name} fell from {drift.baseline:.3f} to {pair['fidelity']:.3f}."
            falls.append((pair["fidelity"] - drift.baseline, fall))
    faults = [fall for _, fall in sorted(falls)]
    if measured and same_qubits:
        recent = {name for old in earlier_pairs[:SETTLING_READINGS] for name in old}
        if lost := sorted(recent - set(measured)):
            faults.insert(0, f"Couplers that the device has disabled: {name_some(lost)}.")
    return judged, faults


def name_some(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _reading(result: ResultRow) -> Reading:
    assert result.fidelity is not None and result.std_error is not None
    return Reading(fidelity=result.fidelity, std_error=result.std_error, dropped=result.dropped)


def _pair_reading(pair: Json) -> Reading:
    dropped = pair.get("dropped", False)
    return Reading(fidelity=pair["fidelity"], std_error=pair["std_error"], dropped=dropped)


def _status(high: float, threshold: float | None, dropped: bool) -> Status:
    if threshold is not None and high < threshold:
        return "failing"
    return "degraded" if dropped else "healthy"


def _describe(drift: Drift | None) -> str:
    if drift is None:
        return "starts the baseline."
    if drift.dropped:
        return f"has dropped from a recent {drift.baseline:.3f}."
    if drift.settled:
        return f"has stayed lower for {SETTLING_READINGS} results, which are the new baseline."
    return f"shows no drop from a recent {drift.baseline:.3f}."
