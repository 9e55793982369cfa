"""Install the project as a user would, and use it far from the checkout.

Usage: python -m tests.packaging.check_install UV wheel|git
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import httpx

from oasis_service.launch import READY_PREFIX
from tests.support.service import clean_environment

ROOT = Path(__file__).parents[2]
TRUE_FIDELITY = 0.9 + 0.1 / 32


def install(uv, source, folder):
    def run(*arguments):
        subprocess.run([uv, "--quiet", *map(str, arguments)], check=True, cwd=folder)

    run("venv", "--python", sys.executable, "venv")
    requirement = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        run("build", "--python", sys.executable, "--wheel", "--out-dir", "dist", ROOT)
        [requirement] = (folder / "dist").glob("*.whl")
    # Only what the package declares, at the locked versions.
    locked = re.findall(r"^\S+==.*?(?= \\$)", (ROOT / "requirements/runtime.txt").read_text(), re.M)
    (folder / "constraints.txt").write_text("\n".join(locked))
    run("pip", "install", "--python", "venv", "--constraint", "constraints.txt", requirement)
    return folder / "venv/bin/oasis"


def use(oasis, folder):
    environment = clean_environment(OASIS_LOG_LEVEL="WARNING")
    environment.pop("PYTHONPATH", None)
    place = {"cwd": folder, "env": environment, "stdout": subprocess.PIPE, "text": True}
    serve = [oasis, "serve", "--port", "0", "--workers", "1", "--data-dir", "data"]
    with subprocess.Popen(serve, **place) as service:
        try:
            url = service.stdout.readline().strip().removeprefix(READY_PREFIX)
            check = ["check", "ghz:5", "--depolarizing", "0.1", "--seed", "1", "--json"]
            done = subprocess.run([oasis, *check, "--url", url], check=True, **place)
            estimate = json.loads(done.stdout)["estimate"]
            assert estimate["low"] < TRUE_FIDELITY < estimate["high"], estimate
            with httpx.Client(base_url=url, trust_env=False) as http:
                page = http.get("/").raise_for_status()
                assets = re.findall(r'(?:src|href)="([^"#:]+\.(?:js|css))"', page.text)
                assert assets, "The dashboard names no script."
                for path in (*assets, "/docs", "/metrics"):
                    http.get(path).raise_for_status()
        finally:
            service.terminate()
    return estimate


if __name__ == "__main__":
    uv, source = Path(sys.argv[1]).resolve(), sys.argv[2]
    assert source in ("wheel", "git"), __doc__
    with tempfile.TemporaryDirectory() as name:
        result = use(install(uv, source, Path(name)), Path(name))
    print(f"Installed from {source}: GHZ-5 gave {result['fidelity']:.4f}; the dashboard is there.")
