"""One batch's life at IBM, taken a step at a time by whichever process holds its ticket."""

import random
import time

from oasis_dfe.batch import Batch, BatchResult
from oasis_dfe.devices.base import RecordTicket, Ticket, Waiting
from oasis_dfe.devices.ibm.client import IbmClient, JobStatus
from oasis_dfe.devices.ibm.errors import AccessDenied, DeviceUnreachable, Refused
from oasis_dfe.devices.ibm.ledger import Ledger
from oasis_dfe.devices.ibm.sampler import read_result
from oasis_dfe.devices.ibm.submission import reconcile, require_quota, submit, wait_for_device
from oasis_dfe.devices.program import Program
from oasis_dfe.errors import DeviceError

_MAX_USAGE_POLLS = 3
_MAX_DOUBLINGS = 5
_IN_DOUBT = "IBM has not confirmed a submission. Watching its job list for the batch's tag."


class RemoteBatch:
    def __init__(
        self, client: IbmClient, device: str, batch: Batch, ticket: Ticket, record: RecordTicket
    ) -> None:
        self._client = client
        self._account = client.account
        self._device = device
        self._batch = batch
        self._ledger = Ledger(ticket, record, now=time.time())

    def advance(self, program: Program) -> BatchResult | Waiting:
        if (failure := self._ledger.notes.failure) is None:
            try:
                outcome = self._step(program)
            except DeviceUnreachable as fault:
                return self._back_off(fault)
            except DeviceError as error:
                failure = str(error)
                self._ledger.update(failure=failure)
            else:
                self._ledger.update(faults=0)
                return outcome
        try:
            last_outcome = self.withdraw()
        except DeviceError as error:
            both = str(error) if failure in str(error) else f"{failure} {error}"
            raise DeviceError(both) from None
        if last_outcome is None:
            raise DeviceError(failure)
        return last_outcome

    def withdraw(self) -> BatchResult | Waiting | None:
        """Raises `DeviceError` if a job may be left running and trying again is of no use."""
        notes = self._ledger.notes
        if not (notes.attempts or self._ledger.job_ids):
            return None
        try:
            outcome = self._stop()
        except DeviceUnreachable as fault:
            if not self._is_overdue() or self._ledger.forgive():
                return self._back_off(fault)
            raise self._abandoned(fault) from None
        except (AccessDenied, Refused) as error:
            raise self._abandoned(error) from None
        self._ledger.update(faults=0)
        return outcome

    def _step(self, program: Program) -> BatchResult | Waiting:
        ledger = self._ledger
        if self._is_overdue():
            raise DeviceError(
                f"The batch was not done on {self._device} within the deadline of "
                f"{self._account.deadline_seconds:g} s. Submit again, on a device with a shorter "
                "queue or with a larger OASIS_IBM_DEADLINE_SECONDS."
            )
        # While the list may be behind, or a lost submission may yet turn up, keep an eye on it.
        notes = ledger.notes
        if notes.in_doubt or notes.attempts > 1 or time.time() < notes.listed_by:
            reconcile(self._client, ledger)
        if ledger.job_ids:
            return self._follow()
        if ledger.notes.in_doubt:
            return self._wait("submitting", _IN_DOUBT)
        waiting = submit(self._client, ledger, self._device, program, self._batch)
        return waiting or self._wait("queued_at_ibm")

    def _follow(self) -> BatchResult | Waiting:
        self._cancel_surplus()
        job_id = self._ledger.job_ids[0]
        status = self._status(job_id)
        if status is None:
            raise DeviceError(f"IBM job {job_id} has been deleted. Submit again.")
        if status.state == "running":
            return self._wait("running_at_ibm")
        if status.state == "queued":
            require_quota(self._client, max_age=self._account.poll_seconds)
            return wait_for_device(self._client, self._device) or self._wait("queued_at_ibm")
        if status.state != "completed":
            verb = "failed" if status.state == "failed" else "was cancelled at IBM"
            raise DeviceError(
                f"IBM job {job_id} {verb} ({status.reason or 'no reason given'}). It was not "
                "repeated, since that would be paid for. Submit again, or try another device."
            )
        reconcile(self._client, self._ledger)
        self._cancel_surplus()
        if self._ledger.notes.in_doubt:
            return self._wait("running_at_ibm", _IN_DOUBT)
        # Nobody asks again once the result is in, so the accounting gets a few polls to catch up.
        polls = self._ledger.notes.usage_polls
        if not self._record_usage() and polls < _MAX_USAGE_POLLS:
            self._ledger.update(usage_polls=polls + 1)
            return self._wait("running_at_ibm", "Done. Waiting for IBM to report the QPU time.")
        return self._result(job_id)

    def _stop(self) -> BatchResult | Waiting | None:
        ledger = self._ledger
        # Known jobs go first, so that they are stopped even while the list is down.
        status, known = self._cancel_all(), ledger.job_ids
        reconcile(self._client, ledger)
        if ledger.job_ids != known:
            status = self._cancel_all()
        if ledger.notes.in_doubt:
            return self._wait("cancelling", _IN_DOUBT)
        self._record_usage()
        if status and status.state == "completed":
            return self._result(ledger.job_ids[0])
        return None

    def _cancel_all(self) -> JobStatus | None:
        """The status afterwards of the job whose result counts."""
        self._cancel_surplus()
        return self._cancel(self._ledger.job_ids[0]) if self._ledger.job_ids else None

    def _cancel_surplus(self) -> None:
        for job_id in self._ledger.job_ids[1:]:
            if job_id not in (stopped := self._ledger.notes.stopped):
                self._cancel(job_id)
                self._ledger.update(stopped=(*stopped, job_id))

    def _cancel(self, job_id: str) -> JobStatus | None:
        """The status afterwards: a job can finish just as it is cancelled."""
        agreed = self._client.cancel(job_id)
        status = self._status(job_id)
        if not agreed and status and not status.finished:
            raise DeviceUnreachable(f"IBM will not cancel job {job_id} at the moment.")
        return status

    def _status(self, job_id: str) -> JobStatus | None:
        status = self._client.status(job_id)
        if status is None and time.time() < self._ledger.notes.listed_by:
            raise DeviceUnreachable(f"IBM does not show the new job {job_id} yet.")
        return status

    def _record_usage(self) -> bool:
        """Whether it is complete. Surplus jobs count too. A failure here never costs a result."""
        try:
            usage = [self._client.qpu_seconds(job_id) for job_id in self._ledger.job_ids]
        except (DeviceUnreachable, Refused):
            return False
        total, is_complete = sum(seconds or 0.0 for seconds in usage), None not in usage
        # Zero says that the batch was free, so it waits for the whole of the accounting.
        if total or (usage and is_complete):
            self._ledger.update(qpu_seconds=total)
        return is_complete

    def _result(self, job_id: str) -> BatchResult:
        reply = self._client.results(job_id)
        try:
            return read_result(reply, self._batch)
        except ValueError as error:
            problem = f"IBM job {job_id} is done, but its result is of no use: {error}."
        if self._ledger.forgive():
            raise DeviceUnreachable(problem)
        raise DeviceError(f"{problem} Look at the job in IBM Quantum Platform, and submit again.")

    def _is_overdue(self) -> bool:
        return time.time() > self._ledger.notes.started_at + self._account.deadline_seconds

    def _abandoned(self, cause: Exception) -> DeviceError:
        known = f" ({', '.join(self._ledger.job_ids)})" if self._ledger.job_ids else ""
        return DeviceError(
            f"{cause} Jobs tagged {self._ledger.tag}{known} may still run: cancel them in IBM "
            "Quantum Platform."
        )

    def _wait(self, phase: str, detail: str | None = None) -> Waiting:
        return Waiting(seconds=self._account.poll_seconds, phase=phase, detail=detail)

    def _back_off(self, fault: DeviceUnreachable) -> Waiting:
        faults = self._ledger.notes.faults
        self._ledger.update(faults=faults + 1)
        # The jitter keeps jobs that met one outage from all coming back at once.
        seconds = self._account.poll_seconds * 2 ** min(faults, _MAX_DOUBLINGS)
        seconds = max(seconds * random.uniform(1, 1.25), fault.retry_after)
        return Waiting(seconds=seconds, phase="retrying", detail=str(fault))
