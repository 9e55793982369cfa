"""Submitting a batch so that it is paid for once.

IBM has no idempotency key, so each submission is recorded as in doubt before it is sent. Only a
job id, a clear refusal, or a tag that is still unlisted after the listing lag ends the doubt, and
nothing more is submitted while it lasts.
"""

import time
from http import HTTPStatus

from oasis_dfe.arrays import Json
from oasis_dfe.batch import Batch
from oasis_dfe.devices.base import Waiting
from oasis_dfe.devices.ibm.client import IbmClient
from oasis_dfe.devices.ibm.errors import AccessDenied, DeviceUnreachable, NotAccepted, Refused
from oasis_dfe.devices.ibm.ledger import Ledger
from oasis_dfe.devices.ibm.pacing import pacer_for
from oasis_dfe.devices.ibm.sampler import build_request
from oasis_dfe.devices.program import Program
from oasis_dfe.errors import DeviceError

_MAX_ATTEMPTS = 3
_QUOTA_WORDS = ("quota", "usage", "allocation")
_QUOTA_ADVICE = (
    "Raise the instance's allocation in IBM Quantum Platform, or wait until the plan's time "
    "renews, and submit again."
)


def reconcile(client: IbmClient, ledger: Ledger) -> None:
    """Learn of every job that IBM lists under the batch's tag."""
    # Only a listing that began after the lag shows that a job does not exist.
    lag_is_over = time.time() >= ledger.notes.listed_by
    found = tuple(client.jobs_tagged(ledger.tag))
    all_seen = len({*ledger.job_ids, *found}) >= ledger.notes.attempts
    ledger.update(found=found, in_doubt=ledger.notes.in_doubt and not (all_seen or lag_is_over))


def require_quota(client: IbmClient, *, max_age: float) -> None:
    """With no time left IBM still takes a job, and leaves it queued."""
    if client.quota_is_spent(max_age=max_age):
        raise DeviceError(f"The IBM instance has used up its QPU time. {_QUOTA_ADVICE}")


def wait_for_device(client: IbmClient, device: str) -> Waiting | None:
    poll_seconds = client.account.poll_seconds
    if (reason := client.pause_reason(device, max_age=poll_seconds)) is None:
        return None
    detail = f"{device} is not running jobs (status: {reason})."
    return Waiting(seconds=poll_seconds, phase="device_paused", detail=detail)


def submit(
    client: IbmClient, ledger: Ledger, device: str, program: Program, batch: Batch
) -> Waiting | None:
    """For a batch with no known job and no doubt. None means that it now has a job."""
    if ledger.notes.attempts >= _MAX_ATTEMPTS:
        raise DeviceError(
            f"IBM neither confirmed nor listed any of {_MAX_ATTEMPTS} submissions. Look for jobs "
            f"tagged {ledger.tag} in IBM Quantum Platform before you submit again."
        )
    pacer = pacer_for(client)
    if seconds := pacer.wait():
        return _paced(seconds)
    # Even a new ticket is looked up, and before the device can stand in the way: it may come from
    # a backup that predates its job.
    reconcile(client, ledger)
    if ledger.job_ids:
        return None
    if paused := wait_for_device(client, device):
        return paused
    require_quota(client, max_age=0)
    request = build_request(client.backend(device), program, batch, ledger.tag)
    if seconds := pacer.claim():
        return _paced(seconds)
    try:
        _send(client, ledger, request)
    except Refused as refusal:
        raise _explain(refusal, client, ledger, device) from None
    return None


def _send(client: IbmClient, ledger: Ledger, request: Json) -> None:
    timeout, lag = client.account.request_timeout, client.account.listing_lag_seconds
    before = ledger.notes
    send_by = time.time() + timeout
    ledger.update(attempts=before.attempts + 1, in_doubt=True, listed_by=send_by + timeout + lag)
    try:
        # A process that was suspended here may have been replaced by one that has submitted.
        if time.time() > send_by:
            raise NotAccepted("The submission was held up before it was sent.")
        job_id = client.submit(request)
    except (NotAccepted, Refused, AccessDenied):
        ledger.update(attempts=before.attempts, in_doubt=False, listed_by=before.listed_by)
        raise
    except DeviceUnreachable:
        ledger.update(listed_by=time.time() + lag)
        raise
    ledger.update(found=(job_id,), in_doubt=False, listed_by=time.time() + lag, strikes=0)


def _explain(refusal: Refused, client: IbmClient, ledger: Ledger, device: str) -> Exception:
    if any(word in str(refusal).lower() for word in _QUOTA_WORDS):
        return DeviceError(f"{refusal} {_QUOTA_ADVICE}")
    # Either of these may have changed since it was checked. Each raises if it is the cause.
    require_quota(client, max_age=0)
    paused = client.pause_reason(device, max_age=0)
    if paused or (refusal.status == HTTPStatus.CONFLICT and ledger.forgive()):
        return NotAccepted(str(refusal))
    return DeviceError(f"{refusal} Nothing was run. Mend what IBM names, or try another device.")


def _paced(seconds: float) -> Waiting:
    return Waiting(seconds=seconds, phase="submitting", detail="Keeping to IBM's submission rate.")
