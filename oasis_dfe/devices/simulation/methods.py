"""Choosing how to simulate a circuit, and how much of that makes a batch.

Costs come from formulas fitted on one core, never from a clock, so that every machine makes the
same choice and cuts a job into the same batches.
"""

from dataclasses import dataclass, replace

from qiskit import QuantumCircuit

from oasis_dfe.batch import BatchLimits
from oasis_dfe.circuits.clifford import is_clifford
from oasis_dfe.circuits.rewriting import BRANCH, DYNAMIC, instruction_names, walk
from oasis_dfe.devices.simulation.channels import DEPOLARIZE, RELAX
from oasis_dfe.devices.simulation.entanglement import MAX_BOND, Entanglement, trace_entanglement
from oasis_dfe.errors import LimitError
from oasis_dfe.targets.states import DenseState, State

STATEVECTOR, DENSITY_MATRIX, MPS = "statevector", "density_matrix", "matrix_product_state"
STABILIZER = "stabilizer"

MAX_ANY_AXIS_QUBITS = 10
"""Up to here an estimator may measure along any axis, which a stabilizer simulation cannot."""
MAX_DENSITY_QUBITS = 8
MAX_STATEVECTOR_QUBITS = 20
MAX_SETUP_SECONDS = 20.0
MAX_SHOT_SECONDS = 0.25
_BATCH_SECONDS = 1.2
_BATCH_BITS = 10_000_000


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

    def batch_limits(self, state: State) -> BatchLimits:
        n = state.num_qubits
        shots = max(1, min(int(_BATCH_SECONDS / self.shot_seconds), _BATCH_BITS // n))
        draws = max(1, int(_BATCH_SECONDS / (self.setting_seconds + self.shot_seconds)))
        # Equal settings are merged, so more draws cost nothing once all of them have turned up.
        axes = 6 if isinstance(state, DenseState) else 3
        return BatchLimits(
            max_draws=shots if axes**n <= draws else min(draws, shots), max_shots=shots
        )


def choose_method(
    circuit: QuantumCircuit, num_measured: int, entanglement: Entanglement | None = None
) -> Method:
    """The cheapest way to run the circuit. `entanglement` spares a trial where it is known."""
    names, width = instruction_names(circuit), circuit.num_qubits
    size = sum(1 for _ in walk(circuit)) if BRANCH in names else len(circuit)
    if num_measured > MAX_ANY_AXIS_QUBITS and BRANCH not in names and is_clifford(circuit):
        return Method(
            name=STABILIZER,
            setting_seconds=3e-5 + 1e-6 * width + 6e-9 * width**2,
            shot_seconds=2e-8 * width + 2e-10 * size,
        )
    dynamic, noisy = bool(names & DYNAMIC), bool(names & {DEPOLARIZE, RELAX})
    if noisy and not dynamic and width <= MAX_DENSITY_QUBITS:
        return _dense(DENSITY_MATRIX, width, size)
    methods = []
    if width <= MAX_STATEVECTOR_QUBITS:
        methods.append(_dense(STATEVECTOR, width, size))
    if width > MAX_ANY_AXIS_QUBITS and (found := entanglement or trace_entanglement(circuit)):
        methods.append(_chain(width, size, found))
    if dynamic or noisy:
        methods = [_repeated(method, size + 5 * width) for method in methods]
    methods = [method for method in methods if _is_affordable(method)]
    if not methods:
        raise LimitError(
            f"This {width}-qubit preparation of {size:,} operations is too costly to simulate. "
            f"Past {MAX_STATEVECTOR_QUBITS} qubits it must be a Clifford circuit without "
            f"feed-forward or keep its bond dimension within {MAX_BOND}, and one shot may take "
            f"{MAX_SHOT_SECONDS} s. Use a smaller circuit, or hardware.",
            field="circuit",
        )
    return min(methods, key=lambda method: method.setting_seconds + method.shot_seconds)


def _dense(name: str, width: int, size: int) -> Method:
    entries = 4**width if name == DENSITY_MATRIX else 2**width
    gate_seconds = entries * (4e-9 if name == DENSITY_MATRIX else 2e-9)
    return Method(
        name=name,
        setup_seconds=size * gate_seconds,
        setting_seconds=1e-4 + 4 * width * gate_seconds,
        shot_seconds=1e-6 + 2e-7 * width,
        setting_bytes=16 * entries + 4000 * width,
    )


def _chain(width: int, size: int, entanglement: Entanglement) -> Method:
    bond = entanglement.bond
    step_seconds = 1e-5 + 3e-7 * bond**3
    return Method(
        name=MPS,
        setup_seconds=1e-6 * size + entanglement.steps * step_seconds,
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
