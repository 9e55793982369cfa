"""Choosing how to simulate a circuit, and how much of that makes a batch.

Costs come from formulas fitted on one core, never from a clock, so that every machine makes the
same choice and cuts a job into the same batches.
"""

from dataclasses import dataclass, replace

from qiskit import QuantumCircuit

from oasis_dfe.batch import BatchLimits
from oasis_dfe.circuits.clifford import is_clifford
from oasis_dfe.circuits.rewriting import BRANCH, DYNAMIC, instruction_names, walk
from oasis_dfe.devices.simulation.entanglement import MAX_BOND, Entanglement, trace_entanglement
from oasis_dfe.errors import LimitError
from oasis_dfe.targets.states import BellPairs, State

STATEVECTOR, DENSITY_MATRIX, MPS = "statevector", "density_matrix", "matrix_product_state"
STABILIZER, CHAIN = "stabilizer", "chain"

MAX_ANY_AXIS_QUBITS = 10
"""Up to here an estimator may measure along any axis, which a stabilizer simulation cannot."""
MAX_DENSITY_QUBITS = 8
MAX_STATEVECTOR_QUBITS = 20
MAX_AER_CHAIN_QUBITS = 40
"""Past this, a noiseless matrix product state is measured outside Aer, all shots at once."""
MAX_SETUP_SECONDS = 20.0
MAX_SHOT_SECONDS = 0.25
_BATCH_SECONDS = 1.2
_LONG_BATCH_SECONDS = 5.0
"""Worth it where short batches would each simulate the same settings again."""
_BATCH_BITS = 10_000_000
_SHOTS_PER_DRAW = 1024
"""A batch has room for this many shots, however slow, so that one draw may have them all."""


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    per_shot: bool = False
    """Every shot runs the whole circuit. Otherwise the state is prepared once."""
    setup_seconds: float = 0.0
    setting_seconds: float
    shot_seconds: float
    setting_bytes: int = 0
    """The memory that Aer holds for each setting of a run."""

    def batch_limits(self, num_measured: int) -> BatchLimits:
        shots = max(1, min(int(_BATCH_SECONDS / self.shot_seconds), _BATCH_BITS // num_measured))
        draws = max(1, int(_BATCH_SECONDS / (self.setting_seconds + self.shot_seconds)))
        merges = not self.per_shot and shots >= _SHOTS_PER_DRAW
        return BatchLimits(
            max_draws=min(draws, shots),
            max_shots=max(shots, _SHOTS_PER_DRAW),
            max_settings=int(_LONG_BATCH_SECONDS / self.setting_seconds) if merges else 0,
        )


def fits_stabilizer(circuit: QuantumCircuit, state: State) -> bool:
    """Whether Stim will run the circuit, which it does at any size."""
    only_paulis = state.num_qubits > MAX_ANY_AXIS_QUBITS or isinstance(state, BellPairs)
    return only_paulis and BRANCH not in instruction_names(circuit) and is_clifford(circuit)


def choose_method(
    circuit: QuantumCircuit, state: State, *, noisy: bool, entanglement: Entanglement | None = None
) -> Method:
    """The cheapest way to run the circuit. `entanglement` spares a trial where it is known."""
    names, width = instruction_names(circuit), circuit.num_qubits
    size = sum(1 for _ in walk(circuit)) if BRANCH in names else len(circuit)
    if fits_stabilizer(circuit, state):
        return Method(
            name=STABILIZER,
            setting_seconds=3e-5 + 1e-6 * width + 3e-9 * width**2,
            shot_seconds=2e-8 * width + 2e-10 * size,
        )
    dynamic = bool(names & DYNAMIC)
    if noisy and not dynamic and width <= MAX_DENSITY_QUBITS:
        return _cheapest([_dense(DENSITY_MATRIX, width, size)], width)
    methods = []
    if width <= MAX_STATEVECTOR_QUBITS:
        methods.append(_dense(STATEVECTOR, width, size))
    if width > MAX_ANY_AXIS_QUBITS and (found := entanglement or trace_entanglement(circuit)):
        at_once = width > MAX_AER_CHAIN_QUBITS and not (dynamic or noisy)
        methods.append(_chain(width, size, found, at_once=at_once))
    if not methods:
        raise LimitError(
            f"This preparation on {width} qubits is too entangled to simulate. Past "
            f"{MAX_STATEVECTOR_QUBITS} qubits it must be a Clifford circuit without `if`, or a "
            f"short one with a bond dimension of at most {MAX_BOND}. Use a smaller circuit, or "
            "hardware.",
            field="circuit",
        )
    if dynamic or noisy:
        methods = [_repeated(method, size + 5 * width) for method in methods]
    return _cheapest(methods, width)


def _cheapest(methods: list[Method], width: int) -> Method:
    if not (methods := [method for method in methods if _is_affordable(method)]):
        raise LimitError(
            f"This preparation on {width} qubits is too long to simulate: it would take over "
            f"{MAX_SETUP_SECONDS:g} s to prepare, or over {MAX_SHOT_SECONDS} s a shot. Use a "
            "smaller circuit, or hardware.",
            field="circuit",
        )
    return min(methods, key=lambda method: method.setting_seconds + method.shot_seconds)


def _dense(name: str, width: int, size: int) -> Method:
    entries = 4**width if name == DENSITY_MATRIX else 2**width
    gate_seconds = entries * (4e-9 if name == DENSITY_MATRIX else 2e-9)
    return Method(
        name=name,
        # Channels act on both sides of a density matrix at once, at three times a gate's cost.
        setup_seconds=size * gate_seconds * (3 if name == DENSITY_MATRIX else 1),
        setting_seconds=1e-4 + 3 * width * gate_seconds,
        shot_seconds=1e-6 + 2e-7 * width,
        setting_bytes=16 * entries + 4000 * width,
    )


def _chain(width: int, size: int, entanglement: Entanglement, *, at_once: bool) -> Method:
    bond = entanglement.bond
    setup_seconds = 1e-6 * size + entanglement.steps * (1e-5 + 3e-7 * bond**3)
    if at_once:
        return Method(
            name=CHAIN,
            setup_seconds=setup_seconds,
            setting_seconds=1e-7,
            shot_seconds=width * (1e-7 + 3e-8 * bond),
        )
    return Method(
        name=MPS,
        setup_seconds=setup_seconds,
        setting_seconds=1e-4 + width * (1.5e-5 + 3e-8 * bond**2),
        shot_seconds=width * (2e-6 + 1e-8 * bond**2),
        setting_bytes=width * (4000 + 32 * bond**2),
    )


def _repeated(method: Method, size: int) -> Method:
    return replace(
        method,
        per_shot=True,
        setup_seconds=0.0,
        setting_seconds=1e-4 + 2e-6 * size,
        shot_seconds=method.setup_seconds + method.setting_seconds / 2 + 5e-6 * size,
        setting_bytes=1000 * size,
    )


def _is_affordable(method: Method) -> bool:
    return (
        method.setup_seconds <= MAX_SETUP_SECONDS
        and method.setting_seconds + method.shot_seconds <= MAX_SHOT_SECONDS
    )
