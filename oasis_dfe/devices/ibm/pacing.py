"""Keeping to IBM's limit on how fast an account may submit."""

import threading
import time
from collections.abc import Iterable
from functools import cache

from oasis_dfe.devices.ibm.client import IbmClient

_MINUTE = 60.0


@cache
def pacer_for(client: IbmClient) -> "Pacer":
    return Pacer(client)


class Pacer:
    """A sliding minute over this process's submissions, and over those in IBM's job list.

    The list shows other workers and other people, but late. IBM's 429 covers what both miss.
    """

    def __init__(self, client: IbmClient) -> None:
        self._client = client
        self._limit = client.account.jobs_per_minute
        self._own: list[float] = []
        self._listed: list[float] = []
        self._lock = threading.Lock()

    def wait(self) -> float:
        """Seconds until a submission may be tried. Makes no request."""
        return max(self._until_free(self._own), self._until_free(self._listed))

    def claim(self) -> float:
        """Take a place in this minute and return 0, or return the seconds until one is free."""
        listed = self._client.latest_submissions(self._limit)
        with self._lock:
            self._listed = listed
            if not (seconds := self.wait()):
                self._own = [*self._own, time.time()][-self._limit :]
        return seconds

    def _until_free(self, submissions: Iterable[float]) -> float:
        recent = sorted(submissions)[-self._limit :]
        if len(recent) < self._limit:
            return 0.0
        return min(max(recent[0] + _MINUTE - time.time(), 0.0), _MINUTE)
