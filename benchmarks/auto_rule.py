"""Whether `auto` picks the method of least variance, among real builds of all that fit.

    python -m benchmarks.auto_rule

Variances are exact, except for wide W states, where they are sampled.
"""

from contextlib import suppress

import numpy as np

from benchmarks.coverage import print_table
from oasis_dfe.errors import InputError
from oasis_dfe.estimators.recipe import METHODS, resolve_recipe
from oasis_dfe.targets.parse import as_target
from oasis_dfe.targets.states import GhzState, WState
from tests.estimators.truth import at_fidelity, build, haar, random_stabilizer, variance_parts
from tests.estimators.w_sampler import sample_w_scores

NOISE_SHARES = {"depolarizing": 0.5, "damping": 0.25, "dephasing": 0.25}
NEAR_TIE = 1.1
_MAX_EXACT_QUBITS = 7


def graph(num_qubits, edges):
    return as_target({"kind": "graph", "num_qubits": num_qubits, "edges": edges}).state


def mean_variances(state, shots=400_000):
    """Each fitting method's variance at a fidelity of 0.9, averaged over the kinds of noise."""
    estimators = {}
    for method in METHODS:
        with suppress(InputError):
            estimators[method] = build(state, method)
    if state.num_qubits > _MAX_EXACT_QUBITS:
        parts = [
            [sample_w_scores(each, noise, shots).var() for each in estimators.values()]
            for noise in NOISE_SHARES
        ]
    else:
        densities = (at_fidelity(state, noise) for noise in NOISE_SHARES)
        parts = [[sum(variance_parts(e, rho)) for e in estimators.values()] for rho in densities]
    return dict(zip(estimators, list(NOISE_SHARES.values()) @ np.array(parts), strict=True))


def row(name, state):
    variances, picked = mean_variances(state), resolve_recipe(state).method
    own = variances.pop(picked)
    rival = min(variances, key=variances.get)
    return name, f"`{picked}`", f"{own:.3f}", f"`{rival}`", f"{variances[rival]:.3f}"


def main():
    targets = {
        **{f"Haar-{n}": haar(n) for n in (3, 6)},
        **{f"GHZ-{n}": GhzState(n) for n in (3, 6)},
        **{f"W-{n}": WState(n) for n in (3, 6, 7, 12, 13, 30)},
        "Random stabilizer, 6 qubits": random_stabilizer(6),
        "Ring graph, 6 qubits": graph(6, [[i, (i + 1) % 6] for i in range(6)]),
    }
    print_table(
        "What auto picks",
        ["Target", "Picked", "Mean variance", "Best other", "Mean variance"],
        (row(*target) for target in targets.items()),
    )


if __name__ == "__main__":
    main()
