"""`oasis check` and `oasis demo`."""

import json
import os
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer
from typer import Option

from oasis_service.cli.common import (
    ApiKey,
    AsJson,
    Label,
    Normalize,
    TargetArgument,
    Url,
    complain,
    given,
    read_target,
    read_text_file,
)
from oasis_service.cli.reports import follow, print_job, print_plan
from oasis_service.client import Client
from oasis_service.launch import launch

Number = TypeVar("Number", int, float)


def _numbers(text: str | None, kind: Callable[[str], Number], option: str) -> list[Number] | None:
    try:
        return None if text is None else [kind(part) for part in text.replace(",", " ").split()]
    except ValueError:
        message = f"{text!r} is not numbers with commas between."
        raise typer.BadParameter(message, param_hint=option) from None


def _measurement(text: str | None) -> Any:
    try:
        return json.loads(text) if text and text.lstrip().startswith("[") else text
    except ValueError:
        message = "Write axes as JSON, such as [[1,0,0],[0,1,0],[0,0,1]]."
        raise typer.BadParameter(message, param_hint="--measurement") from None


def check(
    target: TargetArgument,
    circuit: Annotated[Path | None, Option(help="OpenQASM of the preparation under test.")] = None,
    backend: Annotated[str | None, Option(help="aer, fake_fez, ibm_fez and so on.")] = None,
    method: Annotated[str | None, Option(help="By default, the one with fewest shots.")] = None,
    measurement: Annotated[str | None, Option(help="pauli, icosahedral, or JSON axes.")] = None,
    prior_noise: Annotated[float | None, Option(help="The noise min-variance tunes for.")] = None,
    shots: Annotated[int | None, Option(help="The budget; 10,000 by default.")] = None,
    shots_per_draw: Annotated[int | None, Option(help="Shots for each drawn setting.")] = None,
    precision: Annotated[float | None, Option(help="Stop at this half-width.")] = None,
    threshold: Annotated[float | None, Option(help="Stop once clearly above or below.")] = None,
    epsilon: Annotated[float | None, Option(help="With --delta: the paper's schedule.")] = None,
    delta: Annotated[float | None, Option(help="See --epsilon.")] = None,
    confidence: Annotated[float | None, Option(help="0.95 by default.")] = None,
    depolarizing: Annotated[float | None, Option(help="Noise on aer.")] = None,
    readout: Annotated[str | None, Option(help="Flips on aer: P, or P(1|0),P(0|1).")] = None,
    qubits: Annotated[str | None, Option(help="Physical qubits, such as 3,4,5.")] = None,
    mitigate_readout: Annotated[bool, Option("--mitigate-readout", help="Correct it.")] = False,
    calibration_shots: Annotated[int | None, Option(help="For --mitigate-readout.")] = None,
    dynamical_decoupling: Annotated[
        bool, Option("--dynamical-decoupling", help="Protect idle qubits.")
    ] = False,
    normalize: Normalize = False,
    seed: Annotated[int | None, Option(help="The same seed draws the same settings.")] = None,
    label: Label = None,
    plan: Annotated[bool, Option("--plan", help="Show the cost, and run nothing.")] = False,
    wait: Annotated[bool, Option(help="Follow the job until it ends.")] = True,
    as_json: AsJson = False,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Measure how close a device's state is to TARGET.

    Exits with 1 if the job fails, 2 on bad input, and 3 if it is below --threshold.
    """
    flips = _numbers(readout, float, "--readout")
    noise = given(depolarizing=depolarizing, readout=flips[0] if flips and not flips[1:] else flips)
    body = given(
        target=read_target(target, normalize=normalize),
        circuit=circuit and read_text_file(circuit),
        backend=backend,
        method=method,
        measurement=_measurement(measurement),
        prior_noise=prior_noise,
        shots=shots,
        shots_per_draw=shots_per_draw,
        precision=precision,
        threshold=threshold,
        epsilon=epsilon,
        delta=delta,
        confidence=confidence,
        noise=noise or None,
        qubits=_numbers(qubits, int, "--qubits"),
        mitigate_readout=mitigate_readout,
        calibration_shots=calibration_shots,
        dynamical_decoupling=dynamical_decoupling,
        seed=seed,
        label=label,
    )
    with Client(url, key) as client:
        if plan:
            print_plan(client.plan(**body), as_json=as_json)
        elif wait:
            follow(client, client.submit(**body), as_json=as_json)
        else:
            print_job(client.submit(**body), as_json=as_json)


def demo(as_json: AsJson = False) -> None:
    """Start a throwaway service, run one job through it, and exit."""
    # None of the user's settings: the demo must not touch their database or their IBM account.
    environment = {name: text for name, text in os.environ.items() if not name.startswith("OASIS_")}
    environment["OASIS_LOG_LEVEL"] = "WARNING"
    complain("Checking GHZ-5 under 10% depolarizing noise. Its true fidelity is 0.903125.")
    with (
        tempfile.TemporaryDirectory(prefix="oasis-demo-") as data_dir,
        launch(["--data-dir", data_dir, "--workers", "1"], environment) as service,
        Client(service.url) as client,
    ):
        target = {"kind": "ghz", "num_qubits": 5}
        job = client.submit(target=target, noise={"depolarizing": 0.1}, seed=1)
        follow(client, job, as_json=as_json)
