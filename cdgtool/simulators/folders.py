"""A simulation's folder: made fresh, searched for results, then removed or kept."""

from __future__ import annotations

import errno
import glob
import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from cdgtool.simulators.invocation import TEMPLATE_FILE, Invocation, rerun_script
from cdgtool.simulators.launcher import LAUNCHER_LOG
from cdgtool.simulators.process import reap_orphans
from cdgtool.source.files import remove_tree
from coverage_models.errors import InputError

LOG = "cdgtool.log"  # not sim.log or run.log, which test benches write themselves
RERUN_SCRIPT = "rerun.sh"
NO_SPACE = (errno.ENOSPC, errno.EDQUOT)
LOW_SPACE = 1 << 20
SECOND = 10**9
SKEW = 60 * SECOND  # between the clocks of two file servers


class DiskFull(InputError):
    @staticmethod
    def at(folder: Path) -> DiskFull:
        return DiskFull(
            "the disk is full, or its quota is used up: no space left for simulations",
            "free some space and run the same command again; the simulations that this cut short will be run again",
            folder,
        )


def run_folder(campaign: Path, number: int) -> Path:
    return campaign / "runs" / f"{number:06d}"


class RunFolder:
    def __init__(self, campaign: Path, path: Path, call: Invocation, strays: Sequence[str] = ()) -> None:
        """`strays` are the places outside the folder where the command may leave its results file."""
        self.path, self.strays = path, strays
        self.log = path / LOG
        self._campaign, self._call = campaign, call
        self._stale: dict[str, int] = {}
        self._made: os.stat_result | None = None

    def create(self) -> None:
        """Make the folder, with nothing in it from an earlier attempt."""
        try:
            self.path.mkdir(parents=True)
        except FileExistsError:
            reap_orphans(self._campaign)
            self.remove()
            if self.path.exists():  # NFS keeps a file for as long as it is open anywhere
                self.path.rename(tempfile.mkdtemp(prefix=".stale-", dir=self.path.parent))
            self.path.mkdir()
        for name, text in self._call.files.items():
            file = self.path / name
            if "/" in name:
                file.parent.mkdir(parents=True, exist_ok=True)
            file.write_bytes(text.encode())
        self._made = (self.path / TEMPLATE_FILE).stat()
        outside = filter(self._is_outside, (*self._call.coverage, self._call.results or "", *self.strays))
        self._stale = {file: os.stat(file).st_mtime_ns for pattern in outside for file in self._matches(pattern)}

    def find(self, pattern: str) -> list[Path]:
        """The files at a path or glob that this simulation wrote."""
        return [Path(file) for file in self._matches(pattern) if not self._is_old(file)]

    def has_old(self, pattern: str) -> bool:
        return any(map(self._is_old, self._matches(pattern)))

    def _is_old(self, file: str) -> bool:
        """Its age tells also of a file that was linked, moved or copied here with its time."""
        assert self._made is not None
        found = os.stat(file)
        whole_seconds = found.st_mtime_ns % SECOND == 0
        slack = SKEW if found.st_dev != self._made.st_dev else 2 * SECOND * whole_seconds
        return self._stale.get(file) == found.st_mtime_ns or found.st_mtime_ns < self._made.st_mtime_ns - slack

    def _matches(self, pattern: str) -> Iterable[str]:
        literal = os.path.join(self.path, pattern)
        if os.path.isfile(literal):
            return [literal]
        if not glob.has_magic(pattern):
            return []
        given = {*self._call.files, LOG, LAUNCHER_LOG}
        names = glob.glob(pattern.removeprefix(f"{self.path}/"), root_dir=self.path, recursive=True)
        files = (os.path.join(self.path, name) for name in sorted(names) if os.path.normpath(name) not in given)
        return filter(os.path.isfile, files)

    def _is_outside(self, pattern: str) -> bool:
        return ".." in pattern or (os.path.isabs(pattern) and not pattern.startswith(f"{self.path}/"))

    def check_space(self, suspect: bool) -> None:
        """Raise if the disk is full. Only a write can show a used-up quota, so a `suspect` simulation tries one."""
        disk = os.statvfs(self.path.parent)
        if suspect or disk.f_bavail * disk.f_frsize < LOW_SPACE:
            with tempfile.TemporaryFile(dir=self.path.parent) as probe:
                probe.write(bytes(1 << 16))

    def keep(self) -> None:
        self.path.mkdir(exist_ok=True)  # a test bench may have cleaned up after itself
        script = self.path / RERUN_SCRIPT
        script.write_bytes(os.fsencode(rerun_script(self._call.script, self._call.environment, self.path)))
        script.chmod(0o755)

    def remove(self) -> None:
        remove_tree(self.path)
