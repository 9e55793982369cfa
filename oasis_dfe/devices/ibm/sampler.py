"""A batch as a job for IBM's sampler, and that job's result as outcomes."""

import math
from typing import Any

import numpy as np
from qiskit_ibm_runtime import IBMBackend, Sampler
from qiskit_ibm_runtime.decoders.defaults import DEFAULT_DECODERS

from oasis_dfe.arrays import ByteArray, FloatArray, Json
from oasis_dfe.batch import Batch, BatchResult
from oasis_dfe.circuits.basis import (
    OUTCOME_REGISTER,
    basis_angles,
    calibration_angles,
    calibration_circuit,
    count_calibration,
    with_measurement,
)
from oasis_dfe.devices.cost import qpu_seconds
from oasis_dfe.devices.program import Program
from oasis_dfe.errors import DeviceError

_PROGRAM_ID = "executor"
_PRODUCT_TAG = "oasis-dfe"
_IBM_MAX_SECONDS = 3 * 3600


def build_request(backend: IBMBackend, program: Program, batch: Batch, tag: str) -> Json:
    """The arguments of `RuntimeClient.program_run`, as IBM's sampler makes them. Sends nothing."""
    measured = program.measured
    pubs = [(with_measurement(program.circuit, measured), basis_angles(batch.settings, batch.axes))]
    if batch.calibration_shots:
        rows = _calibration_rows(batch, max_rows=program.options["max_draws"])
        pubs.append((calibration_circuit(program.circuit, measured), rows))
    options = {
        "environment": {"job_tags": [tag, _PRODUCT_TAG]},
        "max_execution_time": _time_limit(sum(len(rows) for _, rows in pubs), batch.shots_per_draw),
    }
    sampler = Sampler(mode=backend, options=options)
    request: Json = sampler.run(pubs, shots=batch.shots_per_draw)
    return request


class RequestCatcher:
    """Stands where a backend expects its service, and hands the sampler's request back unsent.

    The service would make three more requests first, and then hide how the submission failed.
    Whether a job may exist after a failure is just what the caller has to know.
    """

    is_local = False

    def _run(self, *, program_id: str, inputs: Json, options: Json, **_: Any) -> Json:
        return {
            "program_id": program_id,
            "backend_name": options["backend"],
            "params": inputs,
            "image": options["image"],
            "log_level": options["log_level"],
            "session_id": None,
            "job_tags": options["job_tags"],
            "max_execution_time": options["max_execution_time"],
        }


def read_result(reply: str, batch: Batch) -> BatchResult:
    """Raises `ValueError` unless the reply holds at least one shot that fits the batch."""
    try:
        result: Any = reply
        for decoder in DEFAULT_DECODERS[_PROGRAM_ID]:
            if decoder.is_applicable(result):
                result = decoder.decode(result)
        outcomes, *calibration = (_bits(pub) for pub in result)
    except Exception as error:  # The decoders raise whatever the malformed part leads them to.
        raise ValueError(f"it cannot be decoded ({type(error).__name__})") from None
    draws, num_qubits = batch.settings.shape
    if not _fits(outcomes, num_qubits) or len(outcomes) > draws:
        asked = (draws, batch.shots_per_draw, num_qubits)
        raise ValueError(f"its draws, shots and qubits are {outcomes.shape} instead of {asked}")
    counts = None
    if calibration and _fits(calibration[0], num_qubits):
        zeros, ones = (calibration[0][bit::2].reshape(-1, num_qubits) for bit in (0, 1))
        counts = count_calibration(zeros, ones)
    return BatchResult(outcomes=outcomes[:, : batch.shots_per_draw], calibration=counts)


def _calibration_rows(batch: Batch, *, max_rows: int) -> FloatArray:
    """One job has one shot count, so the calibration gets its shots by repeating its two rows.

    They alternate, so that a result that is cut short still holds both.
    """
    pairs = batch.calibration_shots // (2 * batch.shots_per_draw)
    if not pairs:
        raise DeviceError(
            f"On an IBM device calibration_shots ({batch.calibration_shots}) must be at least "
            f"twice shots_per_draw ({batch.shots_per_draw}). Raise the first or lower the second."
        )
    pairs = min(pairs, math.ceil(max_rows / 2))
    return np.tile(calibration_angles(batch.settings.shape[1]), (pairs, 1))


def _bits(pub: Any) -> ByteArray:
    return np.asarray(pub.data[OUTCOME_REGISTER].to_bool_array(order="little"), np.uint8)


def _fits(bits: ByteArray, num_qubits: int) -> bool:
    return bits.ndim == 3 and bits.size > 0 and bits.shape[2] == num_qubits


def _time_limit(rows: int, shots_per_row: int) -> int:
    """QPU seconds after which IBM stops the job.

    A job that is stopped is paid for and returns nothing, and the cost of a row is not published,
    so this only catches a job that has run away.
    """
    expected = qpu_seconds(batches=1, shots=rows * shots_per_row)
    return min(math.ceil(30 + 4 * expected + 0.05 * rows), _IBM_MAX_SECONDS)
