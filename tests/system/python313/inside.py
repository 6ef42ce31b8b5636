"""Run by test_python313.py in its copy of the project: what is tested there is that copy, under Python 3.13."""

import os
import re
import sys

import pytest

import somnod
from support.daemon import SOMNOD
from support.system import PROJECT, run

PACKAGE = PROJECT / "daemon" / "somnod"


def test_the_tests_own_process():
    assert sys.version_info[:2] == (3, 13)
    assert somnod.__path__ == [str(PACKAGE)]


@pytest.mark.parametrize("command", [["somnod"], [SOMNOD], [sys.executable, "-m", "somnod"]])
def test_a_process_that_a_test_starts(command):
    log = run(*command, "--version", env=os.environ | {"PYTHONVERBOSE": "1"}).stdout
    assert re.search(r"^Python 3\.13\.", log, re.MULTILINE)
    assert str(PACKAGE / "cli" / "main.py") in log
