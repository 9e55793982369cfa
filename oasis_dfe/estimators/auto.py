"""The rule behind `auto`. `python -m benchmarks.auto_rule` checks it against real builds.

The device's noise is unknown, so the rule goes by the shots needed at a fidelity of 0.9, weighing
depolarizing noise by a half, and damping and dephasing by a quarter each. Within a tenth, the
target's own scalable method wins.
"""

from oasis_dfe.targets.states import GhzState, State, WState

_FEWEST_FLAT_W_QUBITS = 13
_MAX_SOLVED_STABILIZER_QUBITS = 8
"""Beyond this a solve is slow, and gains under a tenth on grouping, which is instant."""


def preference(state: State) -> tuple[str, ...]:
    """Methods by the shots that they need, fewest first. The first that fits is taken."""
    general = ("min-variance", "g-dfe")
    n = state.num_qubits
    if isinstance(state, GhzState):
        return ("oasis-ghz", *general)
    if isinstance(state, WState):
        return ("flat-w" if n >= _FEWEST_FLAT_W_QUBITS else "tuned-w", "oasis-w", *general)
    generators = state.stabilizer_generators()
    if generators is None:
        return general
    # Unlike `stabilizer`, the general methods read many elements of the group from one shot.
    if n > _MAX_SOLVED_STABILIZER_QUBITS or (n > 1 and _share_one_setting(generators)):
        return ("g-dfe", "stabilizer", *general)
    return ("stabilizer", *general) if n <= 2 else general


def _share_one_setting(generators: tuple[str, ...]) -> bool:
    columns = zip(*(generator[1:] for generator in generators), strict=True)
    return all(len(set(letters) - {"I"}) == 1 for letters in columns)
