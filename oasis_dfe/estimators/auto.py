"""The rule behind `auto`. `python -m benchmarks.auto_rule` checks it against real builds."""

from oasis_dfe.targets.states import State


def preference(state: State) -> tuple[str, ...]:
    """Methods by the shots that they need, fewest first. The first that fits is taken."""
    return (
        "bell-pairs",
        "oasis-ghz",
        "tuned-w",
        "oasis-w",
        "stabilizer",
        "min-variance",
        "g-dfe",
        "dfe",
    )
