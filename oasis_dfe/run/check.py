"""A whole fidelity check in one call, with no service: the entry point for notebooks."""

from __future__ import annotations

import secrets
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from oasis_dfe.circuits.qasm import adopt_preparation, read_preparation
from oasis_dfe.devices.base import Experiment, Noise
from oasis_dfe.devices.ibm.account import IbmAccount
from oasis_dfe.devices.registry import device_kind, open_device
from oasis_dfe.errors import InputError
from oasis_dfe.estimators.base import Schedule
from oasis_dfe.estimators.build import schedule_budget
from oasis_dfe.estimators.recipe import resolve_recipe
from oasis_dfe.run.drive import OnProgress, drive
from oasis_dfe.run.estimator_cache import build_once
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.options import DEFAULT_SHOTS, RunOptions, default_calibration_shots
from oasis_dfe.run.progress import Progress
from oasis_dfe.statistics.estimate import Estimate
from oasis_dfe.targets.parse import as_target
from oasis_dfe.targets.target import Target

if TYPE_CHECKING:
    from qiskit import QuantumCircuit


@dataclass(frozen=True, kw_only=True)
class CheckResult(Progress):
    """A finished run, and what is needed to repeat it."""

    estimate: Estimate
    method: str
    backend: str
    qubits: tuple[int, ...] | None
    """The physical qubits, in logical order; None on `aer`."""
    seed: int
    remote_job_ids: tuple[str, ...]


def check(
    target: Any,
    *,
    circuit: QuantumCircuit | str | None = None,
    backend: str = "aer",
    method: str = "auto",
    measurement: str | Sequence[Sequence[float]] = "pauli",
    prior_noise: float | None = None,
    noise: Noise | None = None,
    qubits: Sequence[int] | None = None,
    shots: int | None = None,
    shots_per_draw: int | None = None,
    precision: float | None = None,
    threshold: float | None = None,
    epsilon: float | None = None,
    delta: float | None = None,
    confidence: float = 0.95,
    mitigate_readout: bool = False,
    calibration_shots: int | None = None,
    dynamical_decoupling: bool = False,
    seed: int | None = None,
    on_progress: OnProgress | None = None,
) -> CheckResult:
    """Measure how close a backend's state comes to `target`. The options are those of a job.

    `target` is text such as `"ghz:5"`, a target's JSON, amplitudes, a `Statevector` or a circuit.
    `on_progress` is called after each batch. Ctrl-C cancels whatever is waiting at IBM.

    >>> result = check("ghz:3", noise=Noise(depolarizing=0.2), threshold=0.5, seed=1)
    >>> result.verdict, result.diagnosis.entangled
    ('pass', True)
    """
    parsed = as_target(target)
    schedule = _read_schedule(epsilon, delta)
    recipe = resolve_recipe(
        parsed.state,
        method=method,
        measurement=measurement,
        prior_noise=prior_noise,
        scheduled=schedule is not None,
    )
    if shots is None:
        shots = schedule_budget(recipe, schedule) if schedule else DEFAULT_SHOTS
    options = RunOptions(
        seed=secrets.randbits(31) if seed is None else seed,
        shots=shots,
        shots_per_draw=shots_per_draw,
        precision=precision,
        threshold=threshold,
        schedule=schedule,
        confidence=confidence,
    )
    options = _add_calibration(options, parsed.num_qubits, mitigate_readout, calibration_shots)
    experiment = _lay_out(parsed, circuit, backend, qubits, noise, dynamical_decoupling)
    on_hardware = device_kind(backend) == "hardware"
    device = open_device(backend, IbmAccount.from_environment() if on_hardware else None)
    device.check(experiment)
    program = device.compile(experiment)
    run = FidelityRun(build_once(recipe), options, device.batch_limits(program))
    remote_job_ids = drive(run, device, program, on_progress)
    progress = run.progress()
    if progress.estimate is None:
        raise InputError(
            f"{shots} shots did not complete one round of the schedule. Raise shots.", field="shots"
        )
    return CheckResult(
        **vars(progress) | {"warnings": progress.warnings + program.approximations},
        method=recipe.method,
        backend=backend,
        qubits=program.qubits,
        seed=options.seed,
        remote_job_ids=remote_job_ids,
    )


def _read_schedule(epsilon: float | None, delta: float | None) -> Schedule | None:
    if epsilon is None and delta is None:
        return None
    if epsilon is None or delta is None:
        missing = "epsilon" if epsilon is None else "delta"
        raise InputError(
            f"The schedule needs both epsilon and delta. Add {missing}.", field=missing
        )
    return Schedule(epsilon=epsilon, delta=delta)


def _add_calibration(
    options: RunOptions, num_qubits: int, mitigate: bool, shots: int | None
) -> RunOptions:
    if shots is None:
        shots = default_calibration_shots(num_qubits, options.shots) if mitigate else 0
    elif mitigate != bool(shots):
        raise InputError(
            f"calibration_shots is {shots}, but mitigate_readout is {mitigate}. "
            "Leave out calibration_shots, or make the two agree.",
            field="calibration_shots",
        )
    return replace(options, calibration_shots=shots)


def _lay_out(
    target: Target,
    circuit: QuantumCircuit | str | None,
    backend: str,
    qubits: Sequence[int] | None,
    noise: Noise | None,
    dynamical_decoupling: bool,
) -> Experiment:
    if not isinstance(noise, Noise | None):
        raise InputError(
            f"noise must be a Noise, such as Noise(depolarizing=0.1), not {noise!r}.", field="noise"
        )
    preparation, named_qubits = target.circuit, target.physical_qubits
    if circuit is not None:
        if isinstance(circuit, str):
            loaded = read_preparation(circuit, target.num_qubits)
        else:
            loaded = adopt_preparation(circuit, target.num_qubits)
        preparation, named_qubits = loaded.circuit, loaded.physical_qubits
    if qubits is None and device_kind(backend) != "simulator":
        qubits = named_qubits
    return Experiment(
        state=target.state,
        circuit=preparation,
        qubits=None if qubits is None else tuple(qubits),
        noise=noise,
        dynamical_decoupling=dynamical_decoupling,
    )
