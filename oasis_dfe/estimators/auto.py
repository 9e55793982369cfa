"""The rule behind `auto`. `python -m benchmarks.auto_rule` checks it against real builds.

It takes the least variance under 10% depolarizing noise. A scalable method wins a near tie, and
so does `tuned-w`, since `min-variance` pays for its lead on W states under amplitude damping.
"""

from oasis_dfe.targets.states import GhzState, State, WState

_MAX_SOLVED_STABILIZER_QUBITS = 8
"""Beyond this a solve is slow, and gains under a tenth on grouping, which is instant."""


def preference(state: State) -> tuple[str, ...]:
    """Methods by the shots that they need, fewest first. The first that fits is taken."""
    general = ("min-variance", "g-dfe")
    if isinstance(state, GhzState):
        return ("oasis-ghz", *general)
    if isinstance(state, WState):
        return ("tuned-w", "oasis-w", *general)
    generators = state.stabilizer_generators()
    if generators is None:
        return general
    # Unlike `stabilizer`, the general methods read many elements of the group from one shot.
    n = state.num_qubits
    if n > _MAX_SOLVED_STABILIZER_QUBITS or (n > 1 and _share_one_setting(generators)):
        return ("g-dfe", "stabilizer", *general)
    return ("stabilizer", *general) if n <= 2 else general


def _share_one_setting(generators: tuple[str, ...]) -> bool:
    columns = zip(*(generator[1:] for generator in generators), strict=True)
    return all(len(set(letters) - {"I"}) == 1 for letters in columns)
