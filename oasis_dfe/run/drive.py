"""Take a run to its end in this process, waiting for the device where a worker would move on."""

from __future__ import annotations

import time
import uuid
from collections.abc import Callable
from typing import TYPE_CHECKING

from oasis_dfe.devices.base import Device, Ticket, Waiting
from oasis_dfe.run.fidelity_run import FidelityRun
from oasis_dfe.run.progress import Progress

if TYPE_CHECKING:
    from oasis_dfe.devices.program import Program

OnProgress = Callable[[Progress], None]


def drive(
    run: FidelityRun, device: Device, program: Program, on_progress: OnProgress | None
) -> tuple[str, ...]:
    """Returns the ids of the remote jobs. Ctrl-C withdraws the batch in flight, then propagates."""
    tickets: list[Ticket] = []

    def record(ticket: Ticket) -> None:
        tickets[-1] = ticket

    while (batch := run.next_batch()) is not None:
        tickets.append(Ticket(tag=f"oasis-{uuid.uuid4().hex}"))
        try:
            while isinstance(reply := device.advance(program, batch, tickets[-1], record), Waiting):
                time.sleep(reply.seconds)
        except KeyboardInterrupt:
            while isinstance(paid := device.withdraw(batch, tickets[-1], record), Waiting):
                time.sleep(paid.seconds)
            if paid is not None and on_progress is not None:
                run.absorb(batch, paid)
                on_progress(run.progress())
            raise
        run.absorb(batch, reply)
        if on_progress is not None:
            on_progress(run.progress())
    return tuple(job_id for ticket in tickets for job_id in ticket.remote_job_ids)
