"""What every device asks of an experiment."""

from qiskit import QuantumCircuit

from oasis_dfe.circuits.basis import OUTCOME_REGISTER
from oasis_dfe.circuits.preparation import build_preparation
from oasis_dfe.circuits.rewriting import to_basic_gates
from oasis_dfe.devices.base import Experiment
from oasis_dfe.errors import InputError, LimitError
from oasis_dfe.targets.states import DenseState

MAX_SYNTHESIS_QUBITS = 12
"""A state given by its amplitudes takes about 2ⁿ two-qubit gates."""


def check_preparation(experiment: Experiment) -> None:
    width, circuit = experiment.state.num_qubits, experiment.circuit
    if circuit is not None and circuit.num_qubits != width:
        raise InputError(
            f"The circuit has {circuit.num_qubits} qubits and the target has {width}. "
            "They must be equally wide.",
            field="circuit",
        )
    if circuit is not None and OUTCOME_REGISTER in (register.name for register in circuit.cregs):
        raise InputError(
            f"The register name `{OUTCOME_REGISTER}` is kept for the measurement. Rename it.",
            field="circuit",
        )
    if (
        circuit is None
        and isinstance(experiment.state, DenseState)
        and width > MAX_SYNTHESIS_QUBITS
    ):
        raise LimitError(
            f"A preparation is built from amplitudes for at most {MAX_SYNTHESIS_QUBITS} qubits, "
            f"not {width}. Give your own as `circuit`.",
            field="target",
        )


def logical_circuit(experiment: Experiment) -> QuantumCircuit:
    """The preparation under test or else the target's own, in basic gates."""
    if experiment.circuit is None:
        return build_preparation(experiment.state)
    return to_basic_gates(experiment.circuit)
