"""Coverage and speed of the analysis of counts that were measured elsewhere."""

import argparse
import time
from collections import Counter
from itertools import product

import numpy as np

from oasis_dfe.counts.fixed_design import analyze_counts, require_determined
from oasis_dfe.counts.parse import parse_counts, parse_readout
from oasis_dfe.targets.states import BellPairs, GhzState, WState
from tests.counts import lab
from tests.counts.coverage import repeat

NOISES = (0, 0.02, 0.1, 0.5)


def print_coverage(trials):
    designs = {
        "Bell": (GhzState(2), lab.ghz_settings(2)),
        "GHZ-5": (GhzState(5), lab.ghz_settings(5)),
        "W-4": (WState(4), lab.w_settings(4)),
        "Haar-3": (lab.haar(3), lab.all_settings(3)),
    }
    print("| Target | Shots a setting | " + " | ".join(f"Noise {p}" for p in NOISES) + " |")
    print("|---" * (2 + len(NOISES)) + "|")
    for (name, (state, settings)), shots in product(designs.items(), (3, 100, 1000)):
        cells = []
        for noise in NOISES:
            found = repeat(state, lab.noisy(state, noise), dict.fromkeys(settings, shots), trials)
            width = f" ({found.width_ratio:.2f})" if noise else ""
            cells.append(f"{found.coverage:.1%}{width}")
        print(f"| {name} | {shots:,} | " + " | ".join(cells) + " |")


def print_speed(shots):
    designs = {
        "Haar-6": (lab.haar(6), lab.all_settings(6)),
        "Haar-8": (lab.haar(8), lab.all_settings(8)),
        "GHZ-12": (GhzState(12), lab.ghz_settings(12)),
        "W-30": (WState(30), lab.w_settings(30)),
        "500 Bell pairs": (BellPairs(1000), [letter * 1000 for letter in "XYZ"]),
    }
    print("\n| Target | Settings | Read and check | Analyse | With a measured calibration |")
    print("|---" * 5 + "|")
    rng = np.random.default_rng(0)
    for name, (state, settings) in designs.items():
        n = state.num_qubits
        # Uniform outcomes have the most distinct rows, which is the slowest case.
        counts = {setting: _uniform_histogram(rng, n, shots) for setting in settings}
        calibration = {bit: {bit * n: 990, other * n: 10} for bit, other in ("01", "10")}
        times = [time.process_time()]
        measured = parse_counts(counts, n)
        require_determined(state, measured)
        times.append(time.process_time())
        for readout in (None, parse_readout(calibration, n)):
            analyze_counts(state, measured, readout=readout)
            times.append(time.process_time())
        cells = " | ".join(f"{seconds:.2f} s" for seconds in np.diff(times))
        print(f"| {name} | {len(settings):,} | {cells} |")


def _uniform_histogram(rng, width, shots):
    text = (rng.integers(2, size=shots * width, dtype=np.uint8) + ord("0")).tobytes().decode()
    keys = [text[start : start + width] for start in range(0, len(text), width)]
    return dict(Counter(keys))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=2000, help="for each coverage figure")
    parser.add_argument("--shots", type=int, default=100, help="a setting, in the timings")
    arguments = parser.parse_args()
    print_coverage(arguments.trials)
    print_speed(arguments.shots)
