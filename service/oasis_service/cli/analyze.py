"""`oasis analyze`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from oasis_dfe.errors import InputError
from oasis_service.cli.common import (
    ApiKey,
    AsJson,
    Label,
    Normalize,
    TargetArgument,
    Url,
    given,
    read_target,
    read_text_file,
)
from oasis_service.cli.reports import follow
from oasis_service.client import Client


def _read_json(path: Path) -> Any:
    try:
        return json.loads(read_text_file(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not JSON: {error}.") from None


def analyze(
    target: TargetArgument,
    file: Annotated[Path, Argument(help="Counts as JSON or CSV, or a job's export.")],
    bit_order: Annotated[str | None, Option(help="qiskit (the default) or q0-first.")] = None,
    shots: Annotated[int | None, Option(help="Shots a setting, for probabilities.")] = None,
    readout: Annotated[Path | None, Option(help="A JSON file of readout calibration.")] = None,
    confidence: Annotated[float | None, Option(help="0.95 by default.")] = None,
    normalize: Normalize = False,
    label: Label = None,
    as_json: AsJson = False,
    url: Url = None,
    key: ApiKey = None,
) -> None:
    """Get a fidelity from counts that were measured elsewhere."""
    from oasis_dfe.counts.files import read_counts_file

    body = read_counts_file(file)
    if bit_order is not None and body.get("bit_order", bit_order) != bit_order:
        raise InputError(f"{file} says that its bit order is {body['bit_order']}, not {bit_order}.")
    body |= given(
        target=read_target(target, normalize=normalize),
        bit_order=bit_order,
        shots=shots,
        readout=readout and _read_json(readout),
        confidence=confidence,
        label=label,
    )
    with Client(url, key) as client:
        follow(client, client.analyze(**body), as_json=as_json)
