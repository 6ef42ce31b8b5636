"""What the tests that install somnod share: running a program, copying the project, and what is cached."""

import os
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import platformdirs
import pytest

from support.servers import find_program

PROJECT = Path(__file__).parents[2]
PYPROJECT = tomllib.loads((PROJECT / "pyproject.toml").read_text())
CACHE = platformdirs.user_cache_path("somnod")


def run(*command, check=True, **options):
    """The finished process, with its standard error in its `stdout`."""
    result = subprocess.run(
        [str(part) for part in command], stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, **options
    )
    assert not (check and result.returncode), f"{result.args} ended with {result.returncode}:\n{result.stdout}"
    return result


def pip(*arguments):
    return run(sys.executable, "-m", "pip", "--disable-pip-version-check", *arguments)


def copy_project(folder):
    """What a clone would hold once the work in progress is committed."""
    names = run(find_program("git"), "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=PROJECT).stdout
    for name in names.split("\0"):
        if (PROJECT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(PROJECT / name, folder / name)
    return folder


def cached_tree(script, *arguments):
    """The tree that a test folder's build-tree.sh makes. Delete it from the cache to get a newer one."""
    if os.geteuid() != 0:
        pytest.skip("NOT TESTED: this needs root; run `sudo make test-system`")
    tree = CACHE / script.parent.name
    recipe = tree / ".recipe"
    wanted = " ".join([script.read_text(), *arguments])
    if not recipe.exists() or recipe.read_text() != wanted:
        find_program("debootstrap")
        run(script, tree, *arguments)
        recipe.write_text(wanted)
    return tree


def from_conda_forge(folder, package, program):
    """A program that Debian 12 lacks, kept in that folder of the cache. Delete the folder to get a newer one."""
    prefix = CACHE / folder
    if not (prefix / "bin" / program).exists():
        if not (micromamba := shutil.which("micromamba")):
            pytest.skip(f"NOT TESTED: {package} comes from conda-forge; install micromamba and put it on PATH")
        run(micromamba, "create", "--yes", "--quiet", "--prefix", prefix, "--channel", "conda-forge", package)
    return prefix / "bin" / program
