"""From an experiment to a circuit in a device's own instructions, for fake and IBM devices."""

import math
from collections.abc import Iterator, Sequence

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2

from oasis_dfe.circuits.calibration import (
    Calibration,
    connected_groups,
    coupler,
    gate_cost,
    read_calibration,
    read_configuration,
    readout_cost,
)
from oasis_dfe.circuits.drawing import chip_coordinates
from oasis_dfe.circuits.layouts import candidate_layouts
from oasis_dfe.circuits.placement import best_pairs, check_pairs, check_qubits, with_bridges
from oasis_dfe.circuits.preparation import ghz_on_tree, w_on_tree
from oasis_dfe.circuits.rewriting import (
    BASIC_GATES,
    BRANCH,
    instruction_names,
    two_qubit_gates,
    walk,
)
from oasis_dfe.circuits.routing import is_native, route
from oasis_dfe.circuits.timing import schedule
from oasis_dfe.circuits.trees import best_tree, without_spare_bridges
from oasis_dfe.circuits.validation import check_preparation, logical_circuit
from oasis_dfe.devices.base import Chip, Experiment
from oasis_dfe.devices.program import Program
from oasis_dfe.errors import DeviceError, InputError, LimitError
from oasis_dfe.targets.states import BellPairs, GhzState, State, WState

MAX_TWO_QUBIT_GATES = 5000
"""Before routing. No device keeps a signal through more, and transpiling them is slow."""
MAX_DELAY_SECONDS = 1.0


def check_for_backend(experiment: Experiment, backend: BackendV2) -> None:
    """Raise `InputError` if the backend cannot run the experiment. Nothing is transpiled."""
    check_calibrated(experiment, read_calibration(backend))


def compile_for_backend(experiment: Experiment, backend: BackendV2) -> Program:
    """Choose qubits, transpile and validate. Equal calibration data give equal programs."""
    calibration = read_calibration(backend)
    return compile_calibrated(experiment, check_calibrated(experiment, calibration), calibration)


def describe_chip(backend: BackendV2) -> Chip:
    calibration = read_calibration(backend)
    given = getattr(read_configuration(backend), "coords", None)
    return Chip(
        coordinates=chip_coordinates(calibration.num_qubits, calibration.couplers, given),
        couplers=calibration.couplers,
        dead_qubits=frozenset(range(calibration.num_qubits)).difference(calibration.readout_errors),
        dead_couplers=frozenset(calibration.couplers).difference(calibration.live_couplers),
        calibrated_at=calibration.calibrated_at,
    )


def check_calibrated(experiment: Experiment, calibration: Calibration) -> QuantumCircuit:
    """Returns the preparation that was checked, before any placement."""
    state, qubits = experiment.state, experiment.qubits
    if experiment.noise is not None:
        raise InputError(
            f"{calibration.name} has its own noise. Leave `noise` out, or use the backend aer.",
            field="noise",
        )
    check_preparation(experiment)
    if qubits is not None:
        check_qubits(qubits, experiment.width, calibration)
    if experiment.circuit is None and isinstance(state, BellPairs):
        check_pairs(qubits or best_pairs(state.num_qubits // 2, calibration), calibration)
    elif qubits is None:
        _check_room(experiment.width, calibration)
    circuit = logical_circuit(experiment)
    _check_instructions(circuit, experiment.dynamical_decoupling, calibration)
    if qubits is not None:
        _region(circuit, qubits, calibration)
    return circuit


def compile_calibrated(
    experiment: Experiment, checked: QuantumCircuit, calibration: Calibration
) -> Program:
    """`checked` is what `check_calibrated` returned."""
    n = experiment.state.num_qubits
    programs = []
    for circuit, starts, region in _placements(experiment, checked, calibration):
        routed, ends = route(
            circuit, starts, region, calibration, decouple=experiment.dynamical_decoupling
        )
        programs.append(
            Program(
                circuit=routed,
                measured=ends[:n],
                qubits=starts[: experiment.width],
                calibrated_at=calibration.calibrated_at,
                predicted_success=_predicted_success(
                    experiment.state, routed, ends[:n], calibration
                ),
            )
        )
    best = max(programs, key=lambda program: program.predicted_success or 0.0)
    validate_isa(best.circuit, calibration)
    return best


def _predicted_success(
    state: State, circuit: QuantumCircuit, measured: Sequence[int], calibration: Calibration
) -> float:
    """The chance that no gate, no readout and no wait goes wrong."""
    # A bit that flips in every basis is what X, Y and Z errors would give at half the rate each.
    costs = [readout_cost(1.5 * calibration.readout_errors[qubit]) for qubit in measured]
    costs += [2 * calibration.pulse_cost(qubit) for qubit in measured]  # The basis layer.
    for gate, qubits in walk(circuit):
        if gate.name in ("sx", "x"):
            costs.append(calibration.pulse_cost(qubits[0]))
        elif len(qubits) == 2 and gate.name in BASIC_GATES:
            costs.append(gate_cost(calibration.figures[gate.name][qubits].error))
    idling = sum(
        calibration.idle_cost(qubit, seconds)
        for step in schedule(circuit, calibration)
        for qubit, seconds in zip(step.qubits, step.idle_seconds, strict=True)
        if qubit in measured
    )
    cost = math.fsum(costs) + _idle_weight(state) * idling
    # The fidelity of Bell pairs is that of one pair, averaged.
    return math.exp(-cost / (len(measured) / 2 if isinstance(state, BellPairs) else 1))


def _idle_weight(state: State) -> float:
    """How much of an idle qubit's error is lost in fidelity. In W only the excitation decays."""
    return min(1.0, 4 / state.num_qubits) if isinstance(state, WState) else 1.0


def validate_isa(circuit: QuantumCircuit, calibration: Calibration) -> None:
    """IBM's sampler checks neither the instruction set nor dead qubits before it charges."""
    live = sorted(calibration.readout_errors)
    place, target = {qubit: index for index, qubit in enumerate(live)}, calibration.target_on(live)
    for name, qubits in {(gate.name, qubits) for gate, qubits in walk(circuit)}:
        is_live = all(qubit in place for qubit in qubits)
        if not is_live or not is_native(target, name, tuple(place[qubit] for qubit in qubits)):
            raise DeviceError(
                f"The compiled circuit has `{name}` on qubits {list(qubits)}, which "
                f"{calibration.name} cannot run. Try other qubits."
            )


def _check_room(width: int, calibration: Calibration) -> None:
    room = max(map(len, calibration.islands(list(calibration.readout_errors))), default=0)
    if width > room:
        raise InputError(
            f"The preparation needs {width} qubits, and {calibration.name} has {room} that work "
            "and are connected. Use a smaller target or a larger device.",
            field="backend",
        )


def _check_instructions(circuit: QuantumCircuit, decouple: bool, calibration: Calibration) -> None:
    names, offered = instruction_names(circuit), set(calibration.target.operation_names)
    if missing := sorted(names - BASIC_GATES - offered - {"barrier"}):
        raise InputError(
            f"{calibration.name} does not support `{missing[0]}`. Take it out of the circuit, or "
            "use another backend.",
            field="circuit",
        )
    if decouple and (BRANCH in names or not {"x", "delay"} <= offered or not calibration.target.dt):
        raise InputError(
            "Dynamical decoupling needs a circuit without `if`, and a device with "
            "timed `delay` and `x` instructions. Leave `dynamical_decoupling` out.",
            field="dynamical_decoupling",
        )
    delays = (step for step, _ in walk(circuit) if step.name == "delay") if "delay" in names else ()
    if not all(calibration.delay_seconds(delay) <= MAX_DELAY_SECONDS for delay in delays):
        raise LimitError(
            f"On {calibration.name} a `delay` needs a fixed length of at most "
            f"{MAX_DELAY_SECONDS:g} s. Shorten it, or give it in ns or us.",
            field="circuit",
        )
    if (count := len(two_qubit_gates(circuit))) > MAX_TWO_QUBIT_GATES:
        raise LimitError(
            f"The preparation has {count:,} two-qubit gates, and a device takes at most "
            f"{MAX_TWO_QUBIT_GATES:,}. Give a shorter `circuit`, or use the backend aer.",
            field="circuit",
        )


def _placements(
    experiment: Experiment, circuit: QuantumCircuit, calibration: Calibration
) -> Iterator[tuple[QuantumCircuit, tuple[int, ...], list[int]]]:
    """Circuits worth routing, each with the qubits it starts on and the region it may use."""
    state, is_own = experiment.state, experiment.circuit is None
    qubits = tuple(map(int, experiment.qubits or ()))
    if is_own and isinstance(state, GhzState | WState):
        qubits = qubits or _tree_qubits(state, calibration)
        region = with_bridges([qubits], calibration)
        starts = (*qubits, *(qubit for qubit in region if qubit not in qubits))
        yield _tree_circuit(state, starts, calibration), starts, region
        return
    if is_own and isinstance(state, BellPairs):
        qubits = qubits or best_pairs(state.num_qubits // 2, calibration)
    for starts in [qubits] if qubits else candidate_layouts(circuit, calibration):
        yield circuit, starts, _region(circuit, starts, calibration)


def _region(circuit: QuantumCircuit, qubits: Sequence[int], calibration: Calibration) -> list[int]:
    """The qubits on which a circuit may be routed: its own, and bridges where it needs them."""
    pairs = {coupler(qubits[a], qubits[b]) for a, b in two_qubit_gates(circuit)}
    return with_bridges(connected_groups(qubits, sorted(pairs)), calibration)


def _search(
    state: GhzState | WState, region: Sequence[int], size: int, calibration: Calibration
) -> list[tuple[int, int]]:
    gates = 1 if isinstance(state, GhzState) else 2
    return best_tree(
        calibration, region, size, gates_per_link=gates, idle_weight=_idle_weight(state)
    )


def _tree_qubits(state: GhzState | WState, calibration: Calibration) -> tuple[int, ...]:
    links = _search(state, list(calibration.readout_errors), state.num_qubits, calibration)
    return tuple(sorted({qubit for link in links for qubit in link}))


def _tree_circuit(
    state: GhzState | WState, starts: Sequence[int], calibration: Calibration
) -> QuantumCircuit:
    """The state on the first qubits of `starts`, with the rest as bridges."""
    place, members = {qubit: index for index, qubit in enumerate(starts)}, range(state.num_qubits)
    links = [
        (place[a], place[b]) for a, b in _search(state, sorted(starts), len(starts), calibration)
    ]
    build = ghz_on_tree if isinstance(state, GhzState) else w_on_tree
    return build(without_spare_bridges(links, members), members, len(starts))
