"""What hardware jobs reserve and are charged, and what is refused before anything is spent."""

import pytest

from tests.ibm.stand_in import DEVICE
from tests.support.in_process import work_until_idle
from tests.support.service import eventually, ghz

BUDGET = 5000


@pytest.fixture
def services(ibm, make_services, monkeypatch):
    for name, value in ibm.account_variables().items():
        monkeypatch.setenv(name, value)
    return make_services(max_hardware_shots=4000, shot_budget=BUDGET)


def body(**fields):
    return {"target": ghz(2), "backend": DEVICE, "shots": 3000, "seed": 1} | fields


def spent(api):
    return BUDGET - api.post("/v1/plans", json=body()).json()["remaining_shots"]


def work_until(services, api, job, phase):
    def probe():
        work_until_idle(services)
        latest = api.get(f"/v1/jobs/{job['id']}").json()
        return latest["phase"] == phase and latest

    return eventually(probe, f"the phase {phase}")


def test_what_could_never_run_is_refused_with_its_field(ibm, api):
    refused = {
        "shots": body(mitigate_readout=True, calibration_shots=1001),
        "backend": body(backend="ibm_retired"),
        "qubits": body(qubits=[0, 5]),
        "noise": body(noise={"depolarizing": 0.1}),
        "calibration_shots": body(mitigate_readout=True, calibration_shots=50, shots_per_draw=30),
    }
    for field, fields in refused.items():
        reply = api.post("/v1/jobs", json=fields)
        assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
    assert (spent(api), ibm.jobs) == (0, [])


def test_a_job_reserves_its_budget_and_is_charged_what_it_took(ibm, services, api):
    job = api.post("/v1/jobs", json=body(threshold=0.5)).json()
    assert spent(api) == 3000
    assert api.post("/v1/jobs", json=body()).status_code == 429
    job = work_until(services, api, job, "finished")
    assert job["verdict"] == "pass"
    assert spent(api) == job["shots_done"] < 1000


@pytest.mark.parametrize(("accounting_pending", "charge"), [(False, 0), (True, 3000)])
def test_a_cancelled_batch_is_charged_unless_ibm_says_it_was_free(
    ibm, services, api, accounting_pending, charge
):
    ibm.hold, ibm.accounting_pending = True, accounting_pending
    job = work_until(services, api, api.post("/v1/jobs", json=body()).json(), "queued_at_ibm")
    api.post(f"/v1/jobs/{job['id']}/cancel")
    assert work_until(services, api, job, "finished")["status"] == "cancelled"
    assert (spent(api), ibm.live_jobs()) == (charge, [])


def test_a_job_taken_during_an_outage_runs_after_it(ibm, services, api):
    outage = ibm.fail(".*", 503, times=9999)
    assert api.post("/v1/plans", json=body()).status_code == 503
    job = work_until(services, api, api.post("/v1/jobs", json=body()).json(), "retrying")
    outage.times = 0
    assert work_until(services, api, job, "finished")["estimate"]["low"] > 0.95
    listed = {item["name"]: item["kind"] for item in api.get("/v1/backends").json()["items"]}
    assert (listed[DEVICE], len(ibm.jobs)) == ("hardware", 1)
