import subprocess
import sys

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, state_fidelity

import oasis_dfe
from benchmarks.coverage_cases import QUEUED, cached_estimator
from oasis_dfe import InputError, Noise, check
from oasis_dfe.batch import BatchResult
from oasis_dfe.devices.base import Ticket, Waiting
from oasis_dfe.run.drive import drive
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.options import RunOptions


def lopsided(angle):
    circuit = QuantumCircuit(2)
    circuit.rx(angle, 0)
    circuit.cry(0.7, 0, 1)
    return circuit


def test_a_circuit_is_compared_with_a_target_circuit():
    truth = 0.9 * state_fidelity(Statevector(lopsided(2.0)), Statevector(lopsided(1.2))) + 0.1 / 4
    seen = []
    options = {"circuit": lopsided(1.2), "noise": Noise(depolarizing=0.1), "shots": 3000}
    result = check(lopsided(2.0), **options, seed=1, on_progress=seen.append)
    assert result.estimate.low < truth < result.estimate.high < truth + 0.1
    assert [progress.stop_reason for progress in seen] == [None] * 4 + ["budget"]
    assert seen[-1].estimate == result.estimate


def test_the_reported_seed_repeats_the_run():
    first = check("w:3", noise=Noise(depolarizing=0.2), shots=100)
    assert check("w:3", noise=Noise(depolarizing=0.2), shots=100, seed=first.seed) == first


def test_qasm_with_the_wrong_sign_has_fidelity_zero():
    qasm = 'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; x q[0]; h q[0]; cx q[0], q[1];'
    result = check("ghz:2", circuit=qasm, shots=1000, seed=0)
    assert 0 == result.estimate.low < result.estimate.high < 0.15
    assert result.diagnosis.coherence.high < -0.7


def test_readout_errors_on_aer_are_mitigated():
    noise = Noise(depolarizing=0.1, readout=(0.02, 0.06))
    result = check("ghz:4", noise=noise, shots=6000, mitigate_readout=True, seed=0)
    assert result.estimate.high < result.mitigated.low < 0.90625 < result.mitigated.high
    assert (result.shots_done, result.calibration_shots_done) == (6000, 3000)


def test_the_schedule_runs_to_its_end():
    result = check("w:3", epsilon=0.2, delta=0.2, seed=0)
    assert result.stop_reason == "schedule"
    assert result.estimate.low < result.estimate.high == 1


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"epsilon": 0.1}, "delta"),
        ({"calibration_shots": 100}, "calibration_shots"),
        ({"noise": 0.1}, "noise"),
        ({"backend": "abacus"}, "backend"),
        ({"method": "oasis-w"}, "method"),
        ({"circuit": QuantumCircuit(2)}, "circuit"),
    ],
)
def test_a_bad_argument_is_named(options, field):
    with pytest.raises(InputError) as caught:
        check("ghz:3", **options)
    assert caught.value.field == field


class QueueingDevice:
    """Makes each batch wait once, then returns `outcome` or raises it."""

    def __init__(self, outcome):
        self.outcome, self.withdrawn = outcome, []

    def advance(self, program, batch, ticket, record):
        if not ticket.remote_job_ids:
            record(Ticket(tag=ticket.tag, remote_job_ids=("job-1",)))
            return Waiting(seconds=0, phase="queued")
        if self.outcome is KeyboardInterrupt:
            raise KeyboardInterrupt
        return self.outcome

    def withdraw(self, batch, ticket, record):
        self.withdrawn.append(ticket.remote_job_ids)
        return Waiting(seconds=0, phase="cancelling") if len(self.withdrawn) < 2 else ZEROS


ZEROS = BatchResult(outcomes=np.zeros((50, 1, 4), np.uint8))


@pytest.fixture
def short_run():
    return FidelityRun(cached_estimator("oasis-ghz", "ghz:4"), RunOptions(seed=0, shots=50), QUEUED)


def test_a_queue_is_waited_for(short_run):
    assert drive(short_run, QueueingDevice(ZEROS), None, None) == ("job-1",)
    assert short_run.progress().shots_done == 50


def test_ctrl_c_withdraws_the_batch_and_reports_what_was_paid_for(short_run):
    device, seen = QueueingDevice(KeyboardInterrupt), []
    with pytest.raises(KeyboardInterrupt):
        drive(short_run, device, None, seen.append)
    assert device.withdrawn == [("job-1",)] * 2
    assert [progress.shots_done for progress in seen] == [50]


def test_every_public_name_exists_and_no_other():
    assert [getattr(oasis_dfe, name).__name__ for name in dir(oasis_dfe)] == oasis_dfe.__all__
    assert not hasattr(oasis_dfe, "FidelityRun")


def test_importing_the_library_loads_nothing_heavy():
    code = (
        "import sys; from oasis_dfe import Estimate, InputError, Noise, Progress; "
        "print(*{'qiskit', 'scipy', 'numba'} & set(sys.modules))"
    )
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
    assert loaded.strip() == b""
