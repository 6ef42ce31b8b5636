"""A real systemd in a container that has no network, and a sensor board plugged into it."""

import contextlib
import ctypes
import fcntl
import os
import signal
import struct
import subprocess
import tty
from pathlib import Path

from support.board import FakeBoard
from support.servers import DEADLINE_S, find_program, wait_for
from support.system import run

# Its own cgroup, and a fresh /run so that nspawn leaves nothing in the host's and needs no systemd there.
_BOOT = """
echo $$ > "$1/cgroup.procs"
mount -t tmpfs tmpfs /run
exec "$2" -D "$3" --boot --register=no --keep-unit --private-network --link-journal=no --resolv-conf=off --console=pipe
"""
_MASKED = (
    # These would act on the kernel, which is the host's.
    "systemd-binfmt.service",
    "proc-sys-fs-binfmt_misc.automount",
    "systemd-modules-load.service",
    "systemd-sysctl.service",
    "systemd-udevd.service",
    "systemd-udev-trigger.service",
    "sys-fs-fuse-connections.mount",
    "dev-hugepages.mount",
    # These only get in the way.
    "console-getty.service",
    "timers.target",
)
# nsenter keeps the host's capabilities, also those that nspawn takes from the container.
_CONFINED = ("setpriv", "--bounding-set=-sys_module,-sys_rawio,-sys_time,-sys_boot", "--inh-caps=-all")
_CLEAN = ("env", "-i", "HOME=/root", "LANG=C.UTF-8", "PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin")
_UNLOCK_PTY, _PTY_NUMBER = 0x40045431, 0x80045430  # TIOCSPTLCK and TIOCGPTN
_DIALOUT_GID = 20
_CLONE_NEWNET = 0x40000000


class Container:
    """Boots a tree. Use it in a `with` block."""

    def __init__(self, tree):
        self.tree = tree
        self._log = tree.with_name("boot.log")
        self._cgroup = _own_cgroup() / f"somnod-test-{os.getpid()}"
        self._init = None

    def __enter__(self):
        nspawn = find_program("systemd-nspawn")
        for unit in _MASKED:
            (self.tree / "etc/systemd/system" / unit).symlink_to("/dev/null")
        self._cgroup.mkdir()
        with self._log.open("w") as log:
            self._nspawn = subprocess.Popen(
                ["unshare", "--mount", "sh", "-ec", _BOOT, "sh", self._cgroup, nspawn, self.tree],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {"SYSTEMD_NSPAWN_UNIFIED_HIERARCHY": "1"},
            )
        try:
            self._init = wait_for(self._find_init, "systemd to start")
            wait_for(self._booted, "the boot to finish", 3 * DEADLINE_S)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self._init:
            os.kill(self._init, signal.SIGKILL)  # ends every process of the container
        else:
            self._nspawn.kill()
        self._nspawn.wait()
        # Where cgroups of version 1 are mounted too, nspawn makes a twin of ours there.
        for cgroup in (self._cgroup, str(self._cgroup).replace("/cgroup/unified/", "/cgroup/systemd/")):
            for folder, _, _ in os.walk(cgroup, topdown=False):
                with contextlib.suppress(OSError):
                    Path(folder).rmdir()

    def sh(self, script, *, check=True):
        """Run as root inside, and return the output."""
        return self.run(script, check=check).stdout.strip()

    def run(self, script, *, check=False):
        inside = ("nsenter", "--all", "--target", self._init, *_CLEAN, *_CONFINED, "bash", "-ec", script)
        return run(*inside, check=check, stdin=subprocess.DEVNULL, start_new_session=True)

    def path(self, inside):
        return Path(f"/proc/{self._init}/root{inside}")

    def show(self, unit, name):
        return self.sh(f"systemctl show --value --property {name} {unit}")

    @contextlib.contextmanager
    def network(self):
        """Servers that this thread starts meanwhile listen on the container's loopback, and stay there."""
        with Path("/proc/thread-self/ns/net").open() as own, Path(f"/proc/{self._init}/ns/net").open() as inside:
            _enter_network(inside)
            try:
                yield
            finally:
                _enter_network(own)

    def _find_init(self):
        assert self._nspawn.poll() is None, self._log.read_text()
        pid = self._nspawn.pid
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            with contextlib.suppress(OSError):
                if Path(f"/proc/{child}/comm").read_text() == "systemd\n":
                    return int(child)
        return None

    def _booted(self):
        return self.sh("systemctl is-system-running --wait", check=False) in ("running", "degraded")


class ContainerBoard(FakeBoard):
    """On one of the container's own terminals, with the group and mode that udev gives a serial port."""

    def __init__(self, container, inside, recording, **options):
        self._container = container
        super().__init__(container.path(inside), recording, **options)

    def plug(self):
        master = os.open(self._container.path("/dev/pts/ptmx"), os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        fcntl.ioctl(master, _UNLOCK_PTY, struct.pack("i", 0))
        device = "/dev/pts/{}".format(*struct.unpack("i", fcntl.ioctl(master, _PTY_NUMBER, bytes(4))))
        slave = os.open(self._container.path(device), os.O_RDWR | os.O_NOCTTY)
        tty.setraw(slave)
        os.fchown(slave, 0, _DIALOUT_GID)
        os.fchmod(slave, 0o660)
        self._ends = master, slave
        Path(self.port).symlink_to(device)


def _enter_network(namespace):
    """Python has os.setns only from 3.12."""
    assert ctypes.CDLL(None).setns(namespace.fileno(), _CLONE_NEWNET) == 0


def _own_cgroup():
    mount = run("findmnt", "--noheadings", "--first-only", "--types", "cgroup2", "--output", "TARGET").stdout.strip()
    return Path(mount + Path("/proc/self/cgroup").read_text().rpartition("0::")[2].strip())
