import json
import shutil
import subprocess
from pathlib import Path

import pytest

from support.servers import influxd  # noqa: F401
from support.system import CACHE, run

HERE, INSTALLED = Path(__file__).parent, CACHE / "grafana"


@pytest.fixture(scope="session")
def packages():
    """The folder of the locked npm packages. `npm install --package-lock-only` in this folder renews the lock."""
    if missing := [name for name in ("node", "npm") if not shutil.which(name)]:
        pytest.fail(f"Grafana's code needs {' and '.join(missing)} on PATH (Debian: apt install nodejs npm)", False)
    lock, done = (HERE / "package-lock.json").read_text(), INSTALLED / ".recipe"
    if not done.exists() or done.read_text() != lock:
        INSTALLED.mkdir(parents=True, exist_ok=True)
        done.unlink(missing_ok=True)
        for name in ("package.json", "package-lock.json", ".npmrc"):
            shutil.copy(HERE / name, INSTALLED)
        run("npm", "ci", cwd=INSTALLED)
        done.write_text(lock)
    return INSTALLED / "node_modules"


@pytest.fixture(scope="session")
def display(packages, tmp_path_factory):
    """A function of a panel and its data frames, which display.cjs answers."""
    folder = tmp_path_factory.mktemp("display")
    (folder / "node_modules").symlink_to(packages)
    for script in HERE.glob("*.cjs"):
        shutil.copy(script, folder)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(["node", folder / "display.cjs"], **pipes) as node:

        def ask(panel, frames):
            print(json.dumps({"panel": panel, "frames": frames}), file=node.stdin, flush=True)
            answer = json.loads(node.stdout.readline() or '{"error": "node ended; see its standard error"}')
            assert "error" not in answer, answer["error"]
            return answer

        yield ask
