"""Choosing the tree of couplers along which GHZ and W states spread.

Costs are −log of a chance of success, so they add.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from statistics import median

from oasis_dfe.circuits.calibration import Calibration, Coupler, coupler
from oasis_dfe.circuits.preparation import Link

_IMPATIENCE = (0.0, 0.02, 0.05, 0.1, 0.2, 0.5)
"""What reaching a qubit one layer later costs, as a share of a typical coupler's and qubit's cost."""


@dataclass(frozen=True, kw_only=True)
class _Tree:
    links: list[Link]
    depth: int
    operation_cost: float
    idle_cost: float


def gate_cost(error: float) -> float:
    """A two-qubit gate with average infidelity e applies a Pauli error with chance 1.25·e."""
    return -math.log1p(-1.25 * error)


def readout_cost(error: float) -> float:
    return -math.log1p(-error)


def best_tree(
    calibration: Calibration,
    region: Sequence[int],
    size: int,
    *,
    gates_per_link: int,
    idle_weight: float,
) -> list[Link]:
    """A tree on `size` qubits of `region`, which must have that many connected ones.

    Trees are grown greedily from every qubit, more and less impatiently. The plain greedy tree of
    highest success sets the bar. Among those that are no deeper and no less successful, the one
    with the least error wins, idle decay (times `idle_weight`) now included.
    """
    search = _Search(calibration, region, gates_per_link, idle_weight)
    seeds = [
        qubit for island in calibration.islands(region) if len(island) >= size for qubit in island
    ]
    plain = (search.schedule(search.grow(seed, size, 0.0)) for seed in seeds)
    bar = min(plain, key=lambda tree: (round(tree.operation_cost, 9), tree.depth))
    shapes = dict.fromkeys(
        search.grow(seed, size, share) for share in _IMPATIENCE for seed in seeds
    )
    affordable = (s for s in shapes if search.operation_cost(s) <= bar.operation_cost + 1e-9)
    shallow = (tree for tree in map(search.schedule, affordable) if tree.depth <= bar.depth)
    return min(shallow, key=lambda tree: tree.operation_cost + tree.idle_cost).links


def without_spare_bridges(links: Sequence[Link], members: Collection[int]) -> list[Link]:
    """The tree without the branches that lead to no member."""
    needed, kept = set(members), []
    for parent, child in reversed(links):
        if child in needed:
            needed.add(parent)
            kept.append((parent, child))
    return kept[::-1]


class _Search:
    def __init__(
        self, calibration: Calibration, region: Sequence[int], gates: int, idle_weight: float
    ) -> None:
        self._qubit_costs = {q: readout_cost(calibration.readout_errors[q]) for q in region}
        usable = {
            pair: figures
            for pair, figures in calibration.live_couplers.items()
            if set(pair) <= self._qubit_costs.keys()
        }
        self._link_costs = {pair: gates * gate_cost(found.error) for pair, found in usable.items()}
        self._neighbours = _neighbours(usable)
        self._typical = median(self._link_costs.values()) + median(self._qubit_costs.values())
        layer_seconds = gates * median(found.seconds for found in usable.values())
        self._idle_costs = {
            q: idle_weight * layer_seconds * (0.5 / calibration.t2[q] + 0.25 / calibration.t1[q])
            for q in region
        }

    def grow(self, seed: int, size: int, impatience: float) -> tuple[Coupler, ...]:
        """Prim's algorithm, stopped at `size` qubits."""
        delay_cost = impatience * self._typical
        reached: set[int] = set()
        shape = []
        frontier = [(0.0, 0, seed, seed)]
        while len(reached) < size:
            _, distance, parent, qubit = heapq.heappop(frontier)
            if qubit in reached:
                continue
            reached.add(qubit)
            shape.append(coupler(parent, qubit))
            for child in self._neighbours[qubit]:
                if child not in reached:
                    cost = self._link_costs[coupler(qubit, child)] + self._qubit_costs[child]
                    entry = cost + delay_cost * distance, distance + 1, qubit, child
                    heapq.heappush(frontier, entry)
        return tuple(sorted(shape[1:]))

    def operation_cost(self, shape: Sequence[Coupler]) -> float:
        qubits = {qubit for pair in shape for qubit in pair}
        return math.fsum(
            [*map(self._link_costs.__getitem__, shape), *map(self._qubit_costs.__getitem__, qubits)]
        )

    def schedule(self, shape: Sequence[Coupler]) -> _Tree:
        """The root and the order of gates that reach every qubit in the fewest layers."""
        neighbours = _neighbours(shape)

        def children(qubit: int, parent: int) -> list[int]:
            others = (other for other in neighbours[qubit] if other != parent)
            return sorted(others, key=lambda child: -layers(child, qubit))

        @cache
        def layers(qubit: int, parent: int) -> int:
            turns = enumerate(children(qubit, parent), 1)
            return max((turn + layers(child, qubit) for turn, child in turns), default=0)

        root = min(neighbours, key=lambda qubit: layers(qubit, qubit))
        depth = layers(root, root)
        timed, idle_cost = [], depth * self._idle_costs[root]
        pending = [(0, root, root)]
        while pending:
            time, parent, qubit = pending.pop()
            for turn, child in enumerate(children(qubit, parent), 1):
                pending.append((time + turn, qubit, child))
                timed.append(pending[-1])
                # Gates run as late as possible, and a qubit in |0⟩ does not decay.
                idle_cost += layers(child, qubit) * self._idle_costs[child]
        return _Tree(
            links=[(parent, child) for _, parent, child in sorted(timed)],
            depth=depth,
            operation_cost=self.operation_cost(shape),
            idle_cost=idle_cost,
        )


def _neighbours(pairs: Iterable[Coupler]) -> dict[int, list[int]]:
    neighbours = defaultdict(list)
    for a, b in pairs:
        neighbours[a].append(b)
        neighbours[b].append(a)
    return neighbours
