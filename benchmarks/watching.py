"""The memory of another process."""

import threading
from contextlib import contextmanager
from types import SimpleNamespace


@contextmanager
def peak_memory(process):
    """The largest resident size seen while inside, as `.megabytes`."""
    peak, done = SimpleNamespace(megabytes=0.0), threading.Event()

    def watch():
        while not done.wait(0.01):
            peak.megabytes = max(peak.megabytes, process.memory_info().rss / 1e6)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peak
    finally:
        done.set()
        watcher.join()
