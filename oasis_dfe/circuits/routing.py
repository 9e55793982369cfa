"""Qiskit's transpiler, seeded, and shown only the live qubits that it may use."""

from collections.abc import Sequence

from qiskit import QuantumCircuit
from qiskit.circuit.library import XGate
from qiskit.transpiler import PassManager, Target, generate_preset_pass_manager
from qiskit.transpiler.passes import ALAPScheduleAnalysis, PadDynamicalDecoupling

from oasis_dfe.circuits.calibration import Calibration
from oasis_dfe.circuits.clifford import is_clifford
from oasis_dfe.circuits.rewriting import move_qubits, walk

_SEED = 2718


def choose_qubits(circuit: QuantumCircuit, calibration: Calibration) -> tuple[int, ...]:
    """Where each qubit of any circuit should start, readout errors considered."""
    region = calibration.islands(list(calibration.readout_errors))[0]
    measured = circuit.measure_all(inplace=False)
    placed = _pass_manager(circuit, calibration.target_on(region), None).run(measured)
    return tuple(
        region[index] for index in placed.layout.initial_index_layout(filter_ancillas=True)
    )


def route(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    region: Sequence[int],
    calibration: Calibration,
    *,
    decouple: bool,
) -> tuple[QuantumCircuit, tuple[int, ...]]:
    """The circuit on the whole device, started on `qubits`, and where those end up."""
    target = calibration.target_on(region)
    starts = [region.index(qubit) for qubit in qubits]
    routed = move_qubits(circuit, dict(enumerate(starts)), len(region))
    ends = starts
    # A circuit that is already written for these qubits is tested as it stands.
    if not all(_is_native(target, gate.name, operands) for gate, operands in walk(routed)):
        routed = _pass_manager(circuit, target, starts).run(circuit)
        ends = routed.layout.final_index_layout()
    if decouple:
        routed = _decouple(routed, target)
    placed = move_qubits(routed, dict(enumerate(region)), calibration.num_qubits)
    return placed, tuple(region[index] for index in ends)


def _is_native(target: Target, name: str, qubits: tuple[int, ...]) -> bool:
    return name == "barrier" or bool(target.instruction_supported(name, qubits))


def _pass_manager(circuit: QuantumCircuit, target: Target, starts: list[int] | None) -> PassManager:
    def preset(level: int) -> PassManager:
        return generate_preset_pass_manager(
            level, target=target, initial_layout=starts, seed_transpiler=_SEED
        )

    manager = preset(2)
    if is_clifford(circuit):
        # Level 2 rebuilds two-qubit blocks with any angles, which no stabilizer simulator runs.
        gentle = preset(1)
        manager.init, manager.optimization = gentle.init, gentle.optimization
    return manager


def _decouple(circuit: QuantumCircuit, target: Target) -> QuantumCircuit:
    """Fill each idle stretch that is long enough with two X gates, and the rest with delays."""
    padding = PadDynamicalDecoupling(
        target=target, dd_sequence=[XGate(), XGate()], pulse_alignment=target.pulse_alignment
    )
    return PassManager([ALAPScheduleAnalysis(target=target), padding]).run(circuit)
