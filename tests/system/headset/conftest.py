import contextlib

import pytest

from support.system import from_conda_forge
from system.headset.bench import Headset


@pytest.fixture(scope="session")
def micropython():
    """From conda-forge, since Debian 12's is older than the script allows."""
    return from_conda_forge("micropython", "micropython", "micropython")


@pytest.fixture
def switch_on(micropython, tmp_path):
    """Makes a Headset, and ends it with the test."""
    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(Headset(micropython, tmp_path / "headset", **options))
