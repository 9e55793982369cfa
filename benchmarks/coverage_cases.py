"""The grid on which intervals are simulated. The tests run a small part of it."""

import zlib
from dataclasses import dataclass, replace
from functools import cache, partial
from statistics import median

import numpy as np

from benchmarks.exact_samplers import (
    DensitySampler,
    Readout,
    Sampler,
    WideSampler,
    at_fidelity,
    damped,
    over_rotated,
)
from oasis_dfe.batch import BatchLimits
from oasis_dfe.estimators.base import Estimator, Schedule
from oasis_dfe.estimators.build import build_estimator
from oasis_dfe.estimators.recipe import resolve_recipe
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.options import RunOptions
from oasis_dfe.run.plan import plan_run
from oasis_dfe.run.progress import Progress
from oasis_dfe.targets.parse import as_target

SIMULATOR = BatchLimits(max_draws=100_000, max_shots=100_000)
QUEUED = BatchLimits(max_draws=1000, max_shots=1_000_000, queued=True)

METHODS = {
    "oasis-gt": "haar:3",
    "min-variance": "haar:3",
    "dfe": "haar:3",
    "g-dfe": "haar:3",
    "oasis-ghz": "ghz:4",
    "stabilizer": "ghz:4",
    "oasis-w": "w:4",
    "tuned-w": "w:4",
    "c-dfe": "w:4",
}
STATES = {
    **{f"F = {f}": partial(at_fidelity, fidelity=f) for f in (0, 0.5, 0.9, 0.999, 1)},
    "coherent": over_rotated,
    "damping": damped,
}
MODES = {
    f"{stop}, {shots_per_draw} a draw": (stop, shots_per_draw)
    for stop in ("budget", "precision", "threshold")
    for shots_per_draw in (1, 100)
}


@dataclass(frozen=True, kw_only=True)
class Coverage:
    covered: float
    refused: float
    half_width: float


@cache
def cached_estimator(method: str, target: str) -> Estimator:
    return build_estimator(resolve_recipe(as_target(target).state, method=method))


def depolarized_sampler(
    estimator: Estimator, depolarizing: float = 0.1, readout: Readout = (0.0, 0.0)
) -> Sampler:
    if estimator.num_qubits > 8:
        return WideSampler(estimator.state, depolarizing, readout=readout)
    target = estimator.state.amplitudes()
    rho = at_fidelity(target, 1 - depolarizing * (1 - 1 / len(target)))
    return DensitySampler(rho, target, axes=estimator.axes, readout=readout)


def finish(
    estimator: Estimator, options: RunOptions, sampler: Sampler, limits: BatchLimits = SIMULATOR
) -> Progress:
    run = FidelityRun(estimator, options, limits)
    for _ in sampler.steps(run):
        pass
    return run.progress()


def _seeds(runs: int, *case: object) -> range:
    first = zlib.crc32(repr(case).encode()) << 20
    return range(first, first + runs)


def _configure(estimator: Estimator, fidelity: float, mode: str) -> tuple[RunOptions, BatchLimits]:
    if mode == "schedule":
        schedule = Schedule(epsilon=0.15, delta=0.15)
        return RunOptions(seed=0, shots=10**6, schedule=schedule), replace(SIMULATOR, queued=True)
    stop, shots_per_draw = MODES[mode]
    shots, limits = (700, SIMULATOR) if shots_per_draw == 1 else (10_000, QUEUED)
    options = RunOptions(seed=0, shots=shots, shots_per_draw=shots_per_draw)
    if stop == "precision":
        profile = estimator.profile(min(1, (1 - fidelity) / (1 - 0.5**estimator.num_qubits)))
        at_budget = plan_run(profile, options, limits, fidelity=fidelity).half_width
        options = replace(options, precision=1.3 * at_budget)
    elif stop == "threshold":
        # The hardest threshold is the truth: the run stops at the moment its interval fails.
        options = replace(options, threshold=float(np.clip(fidelity, 1e-9, 1 - 1e-9)))
    return options, limits


def measure_coverage(method: str, state: str, mode: str, runs: int) -> float:
    """The share of runs in which every interval shown held the true fidelity."""
    estimator = cached_estimator(method, METHODS[method])
    target = estimator.state.amplitudes()
    sampler = DensitySampler(STATES[state](target), target)
    options, limits = _configure(estimator, sampler.fidelity, mode)
    held = 0
    for seed in _seeds(runs, method, state, mode):
        run = FidelityRun(estimator, replace(options, seed=seed), limits)
        shown = [run.progress().estimate for _ in sampler.steps(run)]
        held += all(estimate.low <= sampler.fidelity <= estimate.high for estimate in shown)
    return held / runs


def measure_mitigation(
    method: str, target: str, readout: Readout, calibration_shots: int, runs: int
) -> Coverage:
    """Of 5,000-shot runs with 10% depolarizing noise, among those that give a mitigated value."""
    estimator = cached_estimator(method, target)
    sampler = depolarized_sampler(estimator, readout=readout)
    options = RunOptions(seed=0, shots=5000, calibration_shots=calibration_shots)
    one_batch = replace(SIMULATOR, queued=True)
    results = [
        finish(estimator, replace(options, seed=seed), sampler, one_batch).mitigated
        for seed in _seeds(runs, method, target, calibration_shots)
    ]
    given = [estimate for estimate in results if estimate is not None]
    return Coverage(
        covered=sum(e.low <= sampler.fidelity <= e.high for e in given) / len(given),
        refused=1 - len(given) / runs,
        half_width=median(estimate.half_width for estimate in given),
    )
