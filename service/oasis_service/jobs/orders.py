"""Turning a job's body into library objects, and refusing what could never run."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from oasis_dfe.circuits.qasm import read_preparation
from oasis_dfe.devices.base import Device, Experiment, Noise
from oasis_dfe.devices.ibm.errors import DeviceUnreachable
from oasis_dfe.devices.ibm.limits import require_calibration_fits
from oasis_dfe.devices.registry import open_device
from oasis_dfe.errors import DeviceError, InputError, LimitError
from oasis_dfe.estimators.base import Schedule
from oasis_dfe.estimators.build import schedule_budget
from oasis_dfe.estimators.recipe import Recipe, resolve_recipe
from oasis_dfe.run.options import DEFAULT_SHOTS, RunOptions, default_calibration_shots
from oasis_dfe.targets.parse import parse_target
from oasis_dfe.targets.states import State
from oasis_dfe.targets.target import Target
from oasis_service.errors import NotFound
from oasis_service.schemas.estimators import MethodChoice
from oasis_service.schemas.jobs import JobRequest
from oasis_service.services import Services
from oasis_service.store.estimators import read_recipe


@dataclass(frozen=True, kw_only=True)
class Order:
    """A job's body, checked and resolved."""

    request: JobRequest
    recipe: Recipe
    options: RunOptions
    device: Device
    experiment: Experiment

    @property
    def hardware_shots(self) -> int:
        """The most that the job can be charged."""
        paid = self.device.kind == "hardware"
        return self.options.shots + self.options.calibration_shots if paid else 0


def resolve_order(services: Services, request: JobRequest) -> Order:
    device = open_device(request.backend, services.ibm_account)
    schedule = make_schedule(request.epsilon, request.delta)
    if request.estimator_id is not None:
        recipe = _stored_recipe(services, request, request.estimator_id, schedule)
        target = Target(state=recipe.state)
    elif request.target is not None:
        target = parse_target(request.target.model_dump())
        recipe = choose_recipe(target.state, request, scheduled=schedule is not None)
    else:
        raise InputError("Give a target, or the estimator_id of one.", field="target")
    order = Order(
        request=request,
        recipe=recipe,
        options=_options(request, recipe, schedule),
        device=device,
        experiment=build_experiment(request, target, device),
    )
    _check_caps(services, order)
    if device.kind == "hardware":
        require_calibration_fits(order.options.calibration_shots, request.shots_per_draw or 1)
    try:
        # While IBM cannot be reached the job is still taken; its worker checks it again.
        with suppress(DeviceUnreachable):
            device.check(order.experiment)
    except DeviceError as error:
        raise InputError(str(error), field="backend") from None
    return order


def choose_recipe(state: State, choice: MethodChoice, *, scheduled: bool = False) -> Recipe:
    return resolve_recipe(
        state,
        method=choice.method,
        measurement=choice.measurement,
        prior_noise=choice.prior_noise,
        scheduled=scheduled,
    )


def build_experiment(request: JobRequest, target: Target, device: Device) -> Experiment:
    circuit, implied_qubits = target.circuit, target.physical_qubits
    if request.circuit is not None:
        loaded = read_preparation(request.circuit, target.num_qubits)
        circuit, implied_qubits = loaded.circuit, loaded.physical_qubits
    qubits = None if device.kind == "simulator" else implied_qubits
    noise = None
    if request.noise is not None:
        readout = request.noise.readout
        noise = Noise(
            depolarizing=request.noise.depolarizing,
            readout=(readout[0], readout[1]) if isinstance(readout, list) else readout,
        )
    return Experiment(
        state=target.state,
        circuit=circuit,
        qubits=qubits if request.qubits is None else tuple(request.qubits),
        noise=noise,
        dynamical_decoupling=request.dynamical_decoupling,
    )


def _stored_recipe(
    services: Services, request: JobRequest, row_id: UUID, schedule: Schedule | None
) -> Recipe:
    choice = request.model_dump(include=set(MethodChoice.model_fields), exclude_defaults=True)
    if clash := ("target" if request.target else next(iter(choice), None)):
        raise InputError(f"An estimator_id already fixes the {clash}. Leave one out.", field=clash)
    try:
        recipe = read_recipe(services.database, row_id)
    except NotFound as error:
        raise InputError(str(error), field="estimator_id") from None
    if schedule is not None:
        resolve_recipe(recipe.state, method=recipe.method, scheduled=True)
    return recipe


def make_schedule(epsilon: float | None, delta: float | None) -> Schedule | None:
    if epsilon is None and delta is None:
        return None
    if epsilon is None or delta is None:
        missing = "epsilon" if epsilon is None else "delta"
        raise InputError(f"epsilon and delta go together: give {missing} too.", field=missing)
    return Schedule(epsilon=epsilon, delta=delta)


def _options(request: JobRequest, recipe: Recipe, schedule: Schedule | None) -> RunOptions:
    if schedule is not None and request.shots is not None:
        raise InputError("epsilon and delta take the place of shots. Leave it out.", field="shots")
    shots = schedule_budget(recipe, schedule) if schedule else request.shots or DEFAULT_SHOTS
    calibration_shots = 0
    if request.mitigate_readout:
        usual = default_calibration_shots(recipe.state.num_qubits, shots)
        calibration_shots = request.calibration_shots or usual
    elif request.calibration_shots is not None:
        raise InputError("calibration_shots needs mitigate_readout.", field="calibration_shots")
    return RunOptions(
        # Below 2^53, so that JavaScript reads it back exactly.
        seed=secrets.randbits(48) if request.seed is None else request.seed,
        shots=shots,
        shots_per_draw=request.shots_per_draw,
        precision=request.precision,
        threshold=request.threshold,
        schedule=schedule,
        confidence=request.confidence,
        calibration_shots=calibration_shots,
    )


def _check_caps(services: Services, order: Order) -> None:
    settings, options = services.settings, order.options
    field = "shots" if options.schedule is None else "epsilon"
    if (total := options.shots + options.calibration_shots) > settings.max_shots:
        raise LimitError(
            f"This job could take {total:,} shots, and the limit is {settings.max_shots:,}.",
            field=field,
        )
    if order.hardware_shots > settings.max_hardware_shots:
        raise LimitError(
            f"This job could take {total:,} hardware shots, calibration included. The cap for one "
            f"job is {settings.max_hardware_shots:,} (OASIS_MAX_HARDWARE_SHOTS).",
            field=field,
        )
