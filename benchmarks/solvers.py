"""Times and memory of the solvers, HiGHS beside the LP, and the speed of drawing and scoring.

python -m benchmarks.solvers [--max-qubits 8]
"""

import argparse
import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

from oasis_dfe.estimators.build import build_estimator
from oasis_dfe.estimators.frame import ProductFrame
from oasis_dfe.estimators.recipe import resolve_recipe
from oasis_dfe.estimators.storage import dump_estimator
from oasis_dfe.targets.haar import haar_state
from tests.estimators.highs import solve_with_highs
from tests.estimators.truth import build

CASES = [
    *(("oasis-gt", "pauli", n) for n in (6, 8, 9, 10)),
    *(("min-variance", "pauli", n) for n in (6, 8, 9, 10)),
    ("oasis-gt", "icosahedral", 5),
    *(("min-variance", "icosahedral", n) for n in (5, 6)),
    *(("g-dfe", "pauli", n) for n in (8, 10)),
]


def warm_up():
    """Compile the kernels, or load them from numba's cache."""
    for method in ("oasis-gt", "min-variance"):
        build(haar_state(2, 0), method)


def bias(estimator):
    """The largest error of the exact mean, on the target and on another random state."""
    target = estimator.state.amplitudes()
    digits = np.minimum(estimator.settings, len(estimator.axes) - 1).astype(int)
    rows = digits @ len(estimator.axes) ** np.arange(estimator.num_qubits)
    errors = []
    for prepared in (target, haar_state(estimator.num_qubits, 99).amplitudes()):
        born = ProductFrame(estimator.axes, prepared).born()[rows]
        means = np.einsum("ub,ub->u", born, estimator.entries) * estimator.units
        fidelity = abs(np.vdot(target, prepared)) ** 2
        errors.append(abs(estimator.offset + estimator.probabilities @ means - fidelity))
    return max(errors)


def measure_build(method, measurement, num_qubits):
    warm_up()
    recipe = resolve_recipe(haar_state(num_qubits, 1), method=method, measurement=measurement)
    reports = []
    cpu = time.process_time()
    estimator = build_estimator(recipe, lambda done: reports.append(time.perf_counter()))
    cpu = time.process_time() - cpu
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    low, high = estimator.score_range()
    cells = [
        f"`{method}`, {measurement}",
        num_qubits,
        f"{reports[-1] - reports[0]:.2f}",
        f"{cpu:.2f}",
        f"{np.diff(reports).max():.2f}",
        f"{peak:.2f}",
        f"{len(dump_estimator(estimator)) / 1e6:.1f}",
        f"{estimator.profile().variance():.2f}",
        f"{max(-low, high):.3g}",
        "" if estimator.gap is None else f"{estimator.gap:.3%}",
        f"{bias(estimator):.0e}",
    ]
    return "| " + " | ".join(map(str, cells)) + " |"


def print_builds(max_qubits):
    print("| Haar target | n | Wall s | CPU s | Longest silence, s | Peak GB | Stored MB ", end="")
    print("| Variance | Largest score | Gap | Bias |\n" + "|---" * 11 + "|")
    for case in CASES:
        if case[2] <= max_qubits:
            # A process each, so that each has its own peak memory.
            with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
                print(pool.submit(measure_build, *case).result(), flush=True)


def timed(function):
    start = time.perf_counter()
    result = function()
    return result, time.perf_counter() - start


def print_highs_comparison():
    state = haar_state(5, 1)
    warm_up()
    estimator, ours = timed(lambda: build(state, "oasis-gt"))
    optimum, theirs = solve_with_highs(state)
    print("\n| LP, Haar-5 | Seconds | Objective |\n|---|---|---|")
    print(f"| HiGHS, the solve alone | {theirs:.2f} | {optimum:.5f} |")
    print(f"| `oasis-gt`, the whole build | {ours:.3f} | {estimator.objective:.5f} |")
    print(f"\n`oasis-gt` is {theirs / ours:.0f} times as fast.")


def print_scoring_speed(num_qubits, shots=2_000_000):
    estimator = build(haar_state(num_qubits, 1), "min-variance")
    rng = np.random.default_rng(1)
    outcomes = rng.integers(0, 2, (shots, 1, num_qubits), np.uint8)
    _, seconds = timed(lambda: estimator.score(estimator.draw(rng, shots), outcomes))
    print(f"| {num_qubits} | {shots / seconds / 1e6:.0f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--max-qubits", type=int, default=10)
    print_builds(parser.parse_args().max_qubits)
    print_highs_comparison()
    print("\n| Table's qubits | Million shots drawn and scored a second |\n|---|---|")
    for num_qubits in (3, 6, 8):
        print_scoring_speed(num_qubits)


if __name__ == "__main__":
    main()
