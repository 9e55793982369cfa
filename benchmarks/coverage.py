"""Do the intervals hold, how wide are they, and do plans come true?

    python -m benchmarks.coverage [coverage] [mitigation] [widths] [plans] [speed] [--quick]

Every run is a real `FidelityRun`, with outcomes from exact distributions.
"""

import argparse
import itertools
import json
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from statistics import NormalDist, mean, median

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.coverage_cases import (
    METHODS,
    MODES,
    QUEUED,
    SIMULATOR,
    STATES,
    Coverage,
    cached_estimator,
    depolarized_sampler,
    finish,
    measure_coverage,
    measure_mitigation,
)
from oasis_dfe.batch import BatchResult
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.options import RunOptions
from oasis_dfe.run.plan import plan_run

RUNS = 2000
MITIGATED_RUNS = 200
LARGER = [
    ("oasis-ghz", "ghz:100"),
    ("oasis-w", "w:30"),
    ("tuned-w", "w:30"),
    ("oasis-gt", "haar:6"),
    ("min-variance", "haar:6"),
    ("min-variance", "haar:8"),
]


def print_table(title: str, header: Sequence[object], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n## {title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)


def report_coverage(flags: argparse.Namespace, pool: ProcessPoolExecutor) -> None:
    runs, modes = RUNS // flags.thinning, list(MODES)
    # A Latin rotation: every two of method, state and mode meet, in a sixth of the full grid.
    cases = [
        (method, state, mode)
        for row, method in enumerate(METHODS)
        for column, state in enumerate(STATES)
        for mode in (modes if flags.full else [modes[(row + column) % len(modes)]])
    ]
    cases += [
        (method, state, "schedule")
        for method in ("oasis-ghz", "oasis-w", "dfe", "g-dfe")
        for state in ("F = 0.5", "coherent")
    ]
    results = pool.map(measure_coverage, *zip(*cases, strict=True), itertools.repeat(runs))
    covered = dict(zip(cases, results, strict=True))

    def worst(*parts: str) -> str:
        return f"{min(rate for case, rate in covered.items() if set(parts) <= set(case)):.1%}"

    print_table(
        f"Runs whose 95% interval held at every update: {len(cases)} cases of {runs} runs",
        ["Method", *STATES],
        ([method, *(worst(method, state) for state in STATES)] for method in METHODS),
    )
    modes.append("schedule")
    print_table("The worst case of each mode", modes, [[worst(mode) for mode in modes]])


def report_mitigation(flags: argparse.Namespace, pool: ProcessPoolExecutor) -> None:
    runs, calibrations = MITIGATED_RUNS // flags.thinning, (20, 200, 5000)
    rows = [(method, target, (0.02, 0.06)) for method, target in METHODS.items()]
    rows += [
        ("oasis-ghz", "ghz:20", (0.005, 0.015)),
        ("oasis-w", "w:12", (0.005, 0.015)),
        ("oasis-ghz", "ghz:2", (0.3, 0.45)),
    ]
    cases = [(*row, shots, runs) for row in rows for shots in calibrations]
    results = pool.map(measure_mitigation, *zip(*cases, strict=True))

    def describe(result: Coverage) -> str:
        refused = f", {result.refused:.0%} refused" if result.refused else ""
        return f"{result.covered:.1%} (±{result.half_width:.3f}{refused})"

    print_table(
        f"Mitigated coverage (and median half-width), {runs} runs a case",
        ["Method", "Target", "Readout", *(f"{shots} calibration shots" for shots in calibrations)],
        ([*row, *(describe(next(results)) for _ in calibrations)] for row in rows),
    )


def report_widths(flags: argparse.Namespace, _: ProcessPoolExecutor) -> None:
    def row(method: str, target: str) -> list[object]:
        estimator = cached_estimator(method, target)
        sampler, profile = depolarized_sampler(estimator), estimator.profile()
        normal = NormalDist().inv_cdf(0.975) * (profile.variance() / 10_000) ** 0.5
        widths = []
        for seed in range(40 // flags.thinning):
            estimate = finish(estimator, RunOptions(seed=seed), sampler).estimate
            # An interval that is cut at 1 would flatter the ratio, so take its longer side.
            sides = (estimate.fidelity - estimate.low, estimate.high - estimate.fidelity)
            widths.append(max(sides) if estimate.high == 1 else estimate.half_width)
        spread = f"{profile.high - profile.low:.1f}"
        return [method, target, spread, f"±{mean(widths):.4f}", f"{mean(widths) / normal:.2f}"]

    print_table(
        "Width at 10,000 shots, with 10% depolarizing noise",
        ["Method", "Target", "Score range", "Half-width", "Over the normal interval"],
        (row(*case) for case in [*METHODS.items(), *LARGER]),
    )


def report_plans(flags: argparse.Namespace, _: ProcessPoolExecutor) -> None:
    def row(method: str, target: str, noise: float, goal: dict[str, float], queued: bool) -> list:
        estimator, limits = cached_estimator(method, target), QUEUED if queued else SIMULATOR
        sampler = depolarized_sampler(estimator, noise)
        options = RunOptions(seed=0, shots=100_000, **goal)
        plan = plan_run(
            estimator.profile(noise),
            options,
            limits,
            fidelity=sampler.fidelity,
            prior=estimator.profile(),
        )
        runs = [
            finish(estimator, replace(options, seed=seed), sampler, limits)
            for seed in range(200 // flags.thinning)
        ]
        shots, batches = [run.shots_done for run in runs], [run.batches_done for run in runs]
        return [
            f"{method}, {target}",
            f"{sampler.fidelity:.3f}",
            ", ".join(f"{name} {value}" for name, value in goal.items()),
            "queued" if queued else "simulator",
            *(f"{count:,.0f}" for count in (plan.shots, median(shots), max(shots))),
            f"{plan.batches} / {median(batches):.0f} / {max(batches)}",
        ]

    cases = [
        ("oasis-ghz", "ghz:100", 0.1, {"precision": 0.01}, False),
        ("oasis-ghz", "ghz:100", 0.1, {"precision": 0.01}, True),
        ("oasis-ghz", "ghz:5", 0.01, {"precision": 0.005}, False),
        ("oasis-ghz", "ghz:5", 0.5, {"precision": 0.02}, True),
        ("tuned-w", "w:6", 0.1, {"precision": 0.02}, False),
        ("oasis-w", "w:30", 0.1, {"precision": 0.08}, False),
        ("min-variance", "haar:6", 0.1, {"precision": 0.03}, False),
        ("min-variance", "haar:6", 0.1, {"precision": 0.03}, True),
        ("oasis-ghz", "ghz:5", 0.1, {"threshold": 0.5}, False),
        ("oasis-ghz", "ghz:5", 0.1, {"threshold": 0.88}, False),
        ("oasis-ghz", "ghz:5", 0.1, {"threshold": 0.88}, True),
    ]
    header = ["Case", "F", "Goal", "Device", "Planned shots", "Median", "Most"]
    print_table(
        "Stopping early, on a budget of 100,000 shots",
        [*header, "Batches: planned / median / most"],
        (row(*case) for case in cases),
    )


def report_speed(flags: argparse.Namespace, _: ProcessPoolExecutor) -> None:
    def row(shots: int) -> list[object]:
        run = FidelityRun(
            cached_estimator("oasis-ghz", "ghz:5"), RunOptions(seed=0, shots=shots), SIMULATOR
        )
        start = time.process_time()
        while (batch := run.next_batch()) is not None:
            outcomes = np.zeros((len(batch.settings), 1, 5), np.uint8)
            run.absorb(batch, BatchResult(outcomes=outcomes))
            run.progress()
        return [f"{shots:,}", f"{time.process_time() - start:.2f}", len(json.dumps(run.save()))]

    row(100)  # The first diagnosis imports SciPy.
    print_table(
        "The loop without a device: drawing, scoring, interval and diagnosis for GHZ-5",
        ["Shots", "CPU seconds", "Saved bytes"],
        (row(shots // flags.thinning) for shots in (10**5, 10**6, 10**7)),
    )


REPORTS = {
    "coverage": report_coverage,
    "mitigation": report_mitigation,
    "widths": report_widths,
    "plans": report_plans,
    "speed": report_speed,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reports", nargs="*", help=f"any of {', '.join(REPORTS)}; by default all")
    parser.add_argument("--quick", dest="thinning", action="store_const", const=20, default=1)
    parser.add_argument("--full", action="store_true", help="every mode for every method and state")
    parser.add_argument("--jobs", type=int, default=2)
    flags = parser.parse_args()
    if unknown := set(flags.reports) - set(REPORTS):
        parser.error(f"unknown reports: {', '.join(sorted(unknown))}")
    with ProcessPoolExecutor(flags.jobs, initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in flags.reports or REPORTS:
            REPORTS[name](flags, pool)


if __name__ == "__main__":
    main()
