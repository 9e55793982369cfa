"""Fake devices: the circuit that hardware would get, simulated with a snapshot of its noise."""

from dataclasses import replace

from qiskit_ibm_runtime import fake_provider

from oasis_dfe.circuits.calibration import read_calibration
from oasis_dfe.circuits.compile import check_calibrated, compile_calibrated, describe_chip
from oasis_dfe.circuits.rewriting import BRANCH
from oasis_dfe.devices import cost
from oasis_dfe.devices.base import Chip, Experiment
from oasis_dfe.devices.program import Program
from oasis_dfe.devices.simulation.device import Model, SimulatedDevice, compact, method_options
from oasis_dfe.devices.simulation.methods import MPS, STABILIZER, choose_method
from oasis_dfe.devices.simulation.noise import add_noise, measurement_flips
from oasis_dfe.targets.states import BellPairs, GhzState

_GATE_ERRORS = (
    "Gate errors are simulated as depolarizing noise at the calibrated rates, without crosstalk, "
    "leakage or coherent errors."
)
_TWIRLED_DECAY = (
    "Idle decay is Pauli-twirled for the stabilizer simulation, so it flips 0 as often as 1."
)
_SHORT_T2 = "Idle decay in the matrix product state simulation takes T2 as at most T1."
_INSTANT_BRANCHES = (
    "Feed-forward takes no time, and a wrong mid-circuit readout flips the qubit with its bit."
)
_NO_ECHO = (
    "The simulated noise has no slow drift to cancel, so dynamical decoupling adds its gates' "
    "errors and little else."
)


class FakeDevice(SimulatedDevice):
    kind = "fake"

    def __init__(self, name: str) -> None:
        self.name = name
        backends = {
            getattr(found, "backend_name", None): found for found in vars(fake_provider).values()
        }
        backend = backends[name]()
        self._calibration = read_calibration(backend)
        self._chip = describe_chip(backend)

    def check(self, experiment: Experiment) -> None:
        if experiment.circuit is None and isinstance(experiment.state, GhzState | BellPairs):
            check_calibrated(experiment, self._calibration)
        else:
            # The cost of simulating any other circuit is known only once it is routed.
            self.compile(experiment)

    def compile(self, experiment: Experiment) -> Program:
        program = compile_calibrated(experiment, self._calibration)
        method = choose_method(self.model(program).circuit, len(program.measured))
        approximations = {
            _GATE_ERRORS: True,
            _TWIRLED_DECAY: method.name == STABILIZER,
            _SHORT_T2: method.name == MPS,
            _INSTANT_BRANCHES: BRANCH in program.circuit.count_ops(),
            _NO_ECHO: experiment.dynamical_decoupling,
        }
        return replace(
            program,
            approximations=tuple(text for text, applies in approximations.items() if applies),
            options=method_options(method, experiment.state),
        )

    def model(self, program: Program) -> Model:
        circuit, measured = compact(add_noise(program.circuit, self._calibration), program.measured)
        flips = measurement_flips(self._calibration, program.measured)
        return Model(circuit=circuit, measured=measured, flips=flips)

    def chip(self) -> Chip:
        return self._chip

    def qpu_seconds(self, *, batches: int, shots: int) -> float:
        return cost.qpu_seconds(batches=batches, shots=shots)
