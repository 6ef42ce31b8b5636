"""`make test` on Python 3.13, which Debian 13 and the Raspberry Pi OS made from it ship."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from support.servers import find_program
from support.system import CACHE, PROJECT, copy_project, from_conda_forge, run

INSIDE = Path(__file__).with_name("inside.py").relative_to(PROJECT)
HOURS_S = 3600


def fresh_copy(folder):
    """Only its .venv/ is kept from the last run, and the Makefile renews that when pyproject.toml has changed."""
    folder.mkdir(parents=True, exist_ok=True)
    for path in folder.iterdir():
        if path.is_symlink() or path.is_file():
            path.unlink()
        elif path.name != ".venv":
            shutil.rmtree(path)
    if (PROJECT / ".tools").exists():
        (folder / ".tools").symlink_to(PROJECT / ".tools")
    return copy_project(folder)


def count_tests():
    """As this Python collects them in the checkout."""
    listing = run(sys.executable, "-m", "pytest", "--collect-only", "--quiet", cwd=PROJECT).stdout
    return sum("::" in line for line in listing.splitlines())


@pytest.mark.timeout(2 * HOURS_S)
def test_the_whole_suite_passes_on_python_3_13(tmp_path):
    python = from_conda_forge("python313/python", "python=3.13", "python3")
    project, report = fresh_copy(CACHE / "python313" / "project"), tmp_path / "report.xml"
    expected = count_tests()
    # With CI set, a skipped test fails.
    environment = os.environ | {"PATH": f"{python.parent}{os.pathsep}{os.environ['PATH']}", "CI": "true"}
    environment.pop("PYTHONPATH", None)

    def make_test(arguments):
        command = [find_program("make"), "test", f"ARGS={arguments}"]
        return subprocess.run(command, cwd=project, env=environment, stdin=subprocess.DEVNULL).returncode

    assert make_test(f"--quiet --numprocesses=0 {INSIDE}") == 0
    assert make_test(f"--quiet --tb=short --junitxml='{report}'") == 0
    assert len(ElementTree.parse(report).findall(".//testcase")) == expected > 0
