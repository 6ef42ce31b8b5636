"""Each test module gets a blank machine of each Debian release, with the project in /root/somnod."""

import shutil
from pathlib import Path

import pytest

from support.container import Container
from support.system import CACHE, PYPROJECT, cached_tree, copy_project, pip, run

PYTHONS = {"bookworm": "3.11", "trixie": "3.13"}
# On offer to apt, but not installed: the script has to ask for each.
PACKAGES = ("python3", "python3-venv", "python3-dev", "gcc", "libc6-dev", "libsystemd-dev", "pkg-config")
PACKAGES += ("alsa-utils", "mosquitto")
TEST_PACKAGES = ("iproute2", "curl", "openssl")


@pytest.fixture(scope="module", params=PYTHONS)
def machine(request, tmp_path_factory):
    blanks = cached_tree(Path(__file__).with_name("build-tree.sh"), *PACKAGES, *TEST_PACKAGES)
    tree = tmp_path_factory.mktemp("container") / "machine"
    run("cp", "--archive", "--reflink=auto", blanks / request.param, tree)
    wheels = ("download", "--dest", CACHE / "wheels")
    needed = [*PYPROJECT["project"]["dependencies"], *PYPROJECT["build-system"]["requires"], "setuptools", "wheel"]
    pip(*wheels, "--python-version", PYTHONS[request.param], "--only-binary", ":all:", *needed)
    pip(*wheels, "--no-deps", *PYPROJECT["project"]["optional-dependencies"]["systemd"])
    shutil.copytree(CACHE / "wheels", tree / "srv/wheels")
    copy_project(tree / "root/somnod")
    with Container(tree) as container:
        yield container
        print(container.sh("journalctl --no-pager --lines 80 --unit 'somnod@*'"))
    shutil.rmtree(tree)
