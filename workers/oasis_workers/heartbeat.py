"""A container's health check: exits with 0 if a supervisor here has lately reached Postgres."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

_FILE = Path(tempfile.gettempdir()) / f"oasis-heartbeat-{os.getuid()}"
_STALE_SECONDS = 60


def beat() -> None:
    with suppress(OSError):
        # Never through a link, since the folder is shared.
        descriptor = os.open(_FILE, os.O_WRONLY | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        os.utime(descriptor)
        os.close(descriptor)


if __name__ == "__main__":
    if not _FILE.exists() or time.time() - _FILE.stat().st_mtime > _STALE_SECONDS:
        sys.exit("No supervisor has reached Postgres in the last minute.")
