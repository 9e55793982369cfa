"""Jobs on the stand-in through the whole service, in its own processes."""

from datetime import datetime

import psycopg
import pytest
from qiskit import qasm2
from qiskit.quantum_info import Statevector

from tests.ibm import execution
from tests.ibm.stand_in import DEVICE, SECONDS_PER_JOB, TOKEN
from tests.ibm.worker import FAULTY, TARGET, TRUE_FIDELITY
from tests.support.service import PATIENCE, eventually, ghz, serving_on

JOB = {
    "target": {
        "kind": "statevector",
        "amplitudes": [[value.real, value.imag] for value in Statevector(TARGET).data.tolist()],
    },
    "method": "dfe",
    "circuit": qasm2.dumps(FAULTY),
    "backend": DEVICE,
    "qubits": [3, 2],
    "shots": 4000,
    "seed": 1,
}


@pytest.fixture(scope="module")
def lab(cluster, stand_in, tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    variables = stand_in.environment(folder) | stand_in.account_variables()
    debug = {"OASIS_LOG_LEVEL": "DEBUG", "QISKIT_IBM_RUNTIME_LOG_LEVEL": "DEBUG"}
    with serving_on(cluster, **variables, **debug) as running:
        yield running
    assert not (folder / "outside.log").exists()


def in_phase(lab, job, phase):
    def probe():
        latest = lab.client.job(job.id)
        assert not latest.is_finished, latest.error
        return latest.phase == phase and latest

    return eventually(probe, f"the phase {phase}")


def finished(lab, job):
    return lab.client.wait(job.id, timeout=PATIENCE)


def assert_true(estimate):
    assert estimate.low < TRUE_FIDELITY < estimate.high
    assert estimate.high - estimate.low < 0.25


def test_a_job_shows_its_way_through_ibm_and_costs_what_was_planned(ibm, lab):
    body = JOB | {"mitigate_readout": True, "calibration_shots": 4000}
    plan = lab.client.plan(**body)
    assert not ibm.jobs
    ibm.hold, ibm.readout = True, {3: (0.02, 0.1), 2: (0.06, 0.03)}
    job = in_phase(lab, lab.client.submit(**body), "queued_at_ibm")
    (remote,) = ibm.jobs
    updated = execution.device_document(DEVICE, "props")["last_update_date"]
    assert (job.ibm_job_ids, job.qubits, job.qpu_seconds) == ([remote.id], [3, 2], None)
    assert job.calibrated_at == datetime.fromisoformat(updated)
    ibm.devices[DEVICE] = "maintenance"
    assert "maintenance" in in_phase(lab, job, "device_paused").phase_detail
    remote.status = "Running"
    in_phase(lab, job, "running_at_ibm")
    ibm.hold = False
    job = finished(lab, job)
    assert (job.status, job.qpu_seconds) == ("succeeded", SECONDS_PER_JOB)
    assert_true(job.mitigated)
    assert job.estimate.fidelity < job.mitigated.fidelity
    executions = execution.count_executions(remote.program)
    assert executions == job.shots_done + job.calibration_shots_done == plan.reserved_shots == 8000
    assert plan.ibm_jobs == len(ibm.jobs) == 1
    assert plan.qpu_seconds == pytest.approx(2 + 0.35e-3 * executions)


def test_cancelling_cancels_at_ibm(ibm, lab):
    ibm.hold = True
    job = in_phase(lab, lab.client.submit(**JOB), "queued_at_ibm")
    ibm.fail("POST .*/cancel", 503)
    assert lab.client.cancel(job.id).phase == "cancelling"
    assert finished(lab, job).status == "cancelled"
    assert [remote.status for remote in ibm.jobs] == ["Cancelled"]


def test_cancelling_during_a_submission_cancels_the_job_that_it_made(ibm, lab):
    ibm.hold = True
    hang = ibm.fail("POST /jobs", "hang", accepted=True)
    job = lab.client.submit(**JOB)
    assert hang.struck.wait(PATIENCE)
    lab.client.cancel(job.id)
    hang.over.set()
    job = finished(lab, job)
    assert (job.status, job.ibm_job_ids) == ("cancelled", [ibm.jobs[0].id])
    assert [remote.status for remote in ibm.jobs] == ["Cancelled"]


def test_a_lasting_error_keeps_the_shots_that_were_paid_for(ibm, lab):
    ibm.hold = True
    job = in_phase(lab, lab.client.submit(**JOB | {"shots_per_draw": 2}), "queued_at_ibm")
    ibm.run(ibm.jobs[0])
    ibm.quota_spent = True
    job = finished(lab, job)
    assert (job.status, job.shots_done, job.qpu_seconds) == ("failed", 2000, SECONDS_PER_JOB)
    assert "Raise the instance's allocation" in job.error
    assert_true(job.estimate)
    assert not ibm.live_jobs()


def test_fifty_jobs_at_ibm_and_a_hanging_poll_do_not_hold_up_a_simulation(ibm, lab):
    ibm.hold = True
    jobs = [lab.client.submit(target=ghz(2), backend=DEVICE, shots=10) for _ in range(50)]
    eventually(lambda: len(ibm.jobs) == 50, "fifty IBM jobs")
    hang = ibm.fail(r"GET /jobs/\w+", "hang")
    assert hang.struck.wait(PATIENCE)
    requests = len(ibm.requests)
    assert lab.run(target=ghz(2), shots=500).estimate.low > 0.9
    assert (len(ibm.live_jobs()), len(ibm.requests)) == (50, requests)
    for job in jobs:
        lab.client.cancel(job.id)
    hang.over.set()
    assert {finished(lab, job).status for job in jobs} == {"cancelled"}
    assert (len(ibm.jobs), ibm.live_jobs()) == (50, [])


def test_the_token_is_in_no_reply_log_or_table(ibm, lab):
    ibm.hold = True
    ibm.fail("POST /jobs", 502, accepted=True, message=f"Cannot serve {TOKEN}")
    job = in_phase(lab, lab.client.submit(**JOB), "queued_at_ibm")
    ibm.fail("POST /identity/token", 400, times=99, message=f"No key {TOKEN}")
    ibm.fail("(GET|POST) /.*", 401, times=99, message=f"No key {TOKEN}")
    assert f"{ibm.jobs[0].id}) may still run" in finished(lab, job).error
    paths = ["/v1/jobs", f"/v1/jobs/{job.id}/events", f"/v1/jobs/{job.id}/counts", "/v1/backends"]
    replies = [lab.http.get(path) for path in [*paths, "/v1/backends/ibm_fez/chip"]]
    replies.append(refusal := lab.http.post("/v1/jobs", json=JOB | {"backend": "ibm_fez"}))
    assert "OASIS_IBM_TOKEN" in refusal.json()["detail"]
    with psycopg.connect(lab.environment["OASIS_DATABASE_URL"]) as connection:
        tables = connection.execute("SELECT tablename FROM pg_tables WHERE schemaname = 'public'")
        rows = [
            connection.execute(f"SELECT t::text FROM {name} t").fetchall() for (name,) in tables
        ]
    for text in (str([reply.text for reply in replies]), lab.log_file.read_text(), str(rows)):
        assert ibm.jobs[0].id in text
        assert TOKEN not in text and TOKEN.encode().hex() not in text


def test_a_worker_killed_between_submitting_and_recording_pays_once(ibm, lab):
    hang = ibm.fail("POST /jobs", "hang", accepted=True)
    job = lab.client.submit(**JOB)
    assert hang.struck.wait(PATIENCE)
    (worker,) = lab.children("remote")
    worker.kill()
    assert lab.client.job(job.id).shots_done == 0
    job = finished(lab, job)
    assert (job.status, job.ibm_job_ids) == ("succeeded", [ibm.jobs[0].id])
    assert_true(job.estimate)
    assert ibm.count("POST /jobs") == len(ibm.jobs) == 1
