"""The time of whole checks on `aer` and the fake devices, in a warm process."""

import argparse
import resource
import time

from oasis_dfe import Noise, check
from oasis_dfe.devices.registry import list_devices

CHECKS = (
    ("aer", "ghz:5", 10_000),
    ("aer", "haar:6", 27_400),
    ("aer", "ghz:100", 2000),
    ("aer", "w:30", 2000),
    ("aer", "ghz:1000", 2000),
    ("aer", "w:1000", 2000),
    ("fake_fez", "ghz:6", 4000),
    ("fake_fez", "ghz:10", 2000),
    ("fake_fez", "ghz:50", 2000),
    ("fake_fez", "w:8", 2000),
    ("fake_fez", "w:30", 2000),
)
GROWING = tuple(("aer", "ghz:5", shots) for shots in (10**5, 10**6, 10**7))


def print_times(checks):
    print("| Backend | Target | Shots | Seconds | CPU seconds | Peak memory so far |")
    print("|---" * 6 + "|")
    for backend, target, shots in checks:
        noise = Noise(depolarizing=0.1) if backend == "aer" else None
        # Builds the estimator and opens the device, as an earlier job on a worker would have.
        check(target, backend=backend, shots=10, seed=0)
        wall, cpu = time.perf_counter(), time.process_time()
        check(target, backend=backend, noise=noise, shots=shots, seed=1)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        cells = f"{shots:,} | {wall:.2f} | {cpu:.2f} | {peak:.0f} MB"
        print(f"| `{backend}` | `{target}` | {cells} |", flush=True)


def print_every_device():
    print("| Device | Qubits | Target | Fidelity |\n|---|---|---|---|")
    for device in list_devices():
        if device.kind == "fake":
            target = f"ghz:{min(device.num_qubits, 3)}" if device.num_qubits > 1 else "haar:1"
            fidelity = check(target, backend=device.name, shots=2000, seed=1).estimate.fidelity
            print(f"| `{device.name}` | {device.num_qubits} | `{target}` | {fidelity:.2f} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", default="speed", choices=("speed", "shots", "devices"))
    table = parser.parse_args().table
    if table == "devices":
        print_every_device()
    else:
        print_times(CHECKS if table == "speed" else GROWING)


if __name__ == "__main__":
    main()
