"""The build: in the user's folder, or once for all commands in the instrumented copy."""

from __future__ import annotations

import os
import re
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from cdgtool.config.settings import Settings
from cdgtool.discovery import find
from cdgtool.discovery.checking import Failure, at_fault
from cdgtool.discovery.sites import Site
from cdgtool.errors import SimulatorError
from cdgtool.simulators import diagnosis
from cdgtool.simulators.invocation import build_command, build_folder, command_settings
from cdgtool.simulators.output import log_tail, read_log
from cdgtool.source import cache, files
from cdgtool.source.compilation import unseen_constraints
from cdgtool.source.mirror import BUILD_LOG, FOLDER, Mirror
from cdgtool.source.reach import reach
from cdgtool.text import some

MOST_BISECTED = 4  # sites on the lines that a failed build names; more are left all at once
WATCH_SHARE = 0.01  # of the time, at most, goes to looking at the originals

Shell = Callable[[str, Path, Path], int]  # runs a command in a folder, with a log, and gives its exit code


def build(settings: Settings, shell: Shell, log: Path) -> None:
    """Raises `SimulatorError`."""
    if command := build_command(settings, to_run=True):
        log.parent.mkdir(parents=True, exist_ok=True)
        if code := shell(command, build_folder(settings), log):
            raise SimulatorError(
                f"the build failed ({diagnosis.describe_exit(code)})\n  command: {build_command(settings)}\n"
                f"  folder: {build_folder(settings)}\n  end of {log}:\n{textwrap.indent(log_tail(log), '    ')}"
            )


class InstrumentedBuild:
    """Holds a built mirror until it is closed. `folder/instrumented` leads to it."""

    def __init__(self, settings: Settings, folder: Path, shell: Shell, environment: Mapping[str, str]) -> None:
        assert settings.discovery
        self.settings, self._discovery = settings, settings.discovery
        self._folder, self._shell, self._environment = folder, shell, environment
        self._place = folder / FOLDER
        self._lease: cache.Lease | None = None
        self._notices: list[str] = []
        self._originals: dict[str, str] = {}
        self._next_look = 0.0

    def prepare(self) -> None:
        """Raises `SimulatorError`."""
        self.close()
        found = find.discover(self.settings.root, self._discovery.sources)
        given = self._discovery.mirror
        for place, may_join in self._places():
            self.settings, self._place = self.settings.with_mirror_at(place), place
            self._lease = lease = cache.Lease(place)
            lease.wait_for_turn()
            mirror, is_alone = self._mirror(found), lease.take_alone()
            is_built = (is_alone or may_join) and mirror.is_built(self._command(), self._environment)
            if is_alone or (is_built and mirror.is_current()):
                break
            lease.close()
        _link(self._folder / FOLDER, place)
        if given and not given.exists() and given.name == FOLDER:
            _link(given, place)
        self._originals = mirror.originals()
        if not is_built:
            found = self._build(mirror, found)
        elif is_alone:
            mirror.update()
        if (place / BUILD_LOG).exists():
            shutil.copyfile(place / BUILD_LOG, self._folder / BUILD_LOG)
        lease.use()
        self._notices += found.unbuilt_notices()
        if self._discovery.sources.systemverilog and (unseen := unseen_constraints(place, found.originals)):
            self._notices.append(
                "the build compiles constraints that `discover` does not list, so a knob may break them: "
                f"{some([path.name for path in unseen])}. Add them to discover.systemverilog"
            )
        self._look("the build ran")

    def notices(self) -> list[str]:
        if self._lease and time.monotonic() >= self._next_look:
            self._look("simulations ran")
        new, self._notices = self._notices, []
        return new

    def close(self) -> None:
        if self._lease:
            self._look("simulations ran")
            self._lease.close()
            self._lease = None

    def _places(self) -> Iterator[tuple[Path, bool]]:
        """Each with whether it may be shared with its users: only with those of the same campaign."""
        settings, given = self.settings, self._discovery.mirror
        on_farm = settings.run.launcher or settings.run.dask
        places = cache.mirrors_of(
            settings.file or settings.root,
            cache.cache_folder(settings.root if on_farm else None),
            self._discovery.sources.relaxed,
        )
        first = next(places)
        # Besides the cache's there is the mirror that an older release made in the campaign's folder.
        is_ours = given and (given.parent == first.parent or given.name == FOLDER)
        if given and is_ours and os.access(given / files.MIRROR_INDEX, os.W_OK):
            yield given, True
        yield first, False
        yield from ((place, False) for place in places)

    def _command(self) -> str:
        return build_command(self.settings) or ""

    def _mirror(self, found: find.Found) -> Mirror:
        simulator, root = command_settings(self.settings), self.settings.root
        # A source that holds an older patch, and has no knob now, goes back to the author's text.
        texts = {path: text for path, text in found.originals.items() if path.read_bytes() != text} | found.rewritten
        plan = reach(root, texts, [simulator.build or "", simulator.command], self._folder)
        return Mirror(self._place, root, plan, texts)

    def _build(self, mirror: Mirror, found: find.Found) -> find.Found:
        """If the copy fails where the original builds, the sites at fault stay as written."""
        try:
            self._build_anew(mirror)
            return found
        except SimulatorError:
            if not found.rewritten:
                raise
        root, sources, log = self.settings.root, self._discovery.sources, self._folder / BUILD_LOG
        sites = {
            name: site for site in found.discovery.sites if (name := site.shared or site.name) not in found.unbuilt
        }

        def without(names: Collection[str]) -> Mirror:
            return self._mirror(find.rewrite_without(root, sources, {*found.unbuilt, *names}))

        def attempt(names: Collection[str]) -> Failure[str] | None:
            try:
                self._build_anew(without(names))
            except SimulatorError:
                text = read_log(log)
                gaps.clear()
                gaps.update(_gaps(text, sites))
                return Failure(diagnosis.first_error(text) or "the build failed", sorted(gaps, key=gaps.__getitem__))
            return None

        gaps: dict[str, int] = {}
        self._build_anew(without(sites))  # raises the original's own error, if it has one
        failure = attempt(())  # the first failure may have been a passing one, such as that of a licence
        # A form that the simulator lacks may stand in hundreds of places, which cannot each have builds of their own.
        named = [name for name, gap in gaps.items() if gap == 0]
        left = dict.fromkeys(named, failure.message) if failure and len(named) > MOST_BISECTED else {}
        others = [name for name in sites if name not in left]
        left |= at_fault(others, lambda names: attempt({*left, *names}), attempt(left) if left else failure)
        return find.remember_unbuilt(root, sources, found.unbuilt | left) if left else found

    def _build_anew(self, mirror: Mirror) -> None:
        mirror.clean()
        try:
            build(self.settings, self._shell, self._folder / BUILD_LOG)
        except SimulatorError as error:
            self._look("the build ran")
            raise SimulatorError("\n".join([str(error), *(f"  warning: {one}" for one in self._notices)])) from None
        if self._command():
            shutil.copyfile(self._folder / BUILD_LOG, mirror.folder / BUILD_LOG)
        mirror.note_build(self._command(), self._environment)

    def _look(self, when: str) -> None:
        began, now = time.monotonic(), {}
        for path, stamp in self._originals.items():
            if (found := files.stamp(os.path.realpath(path) if os.path.islink(path) else path)) != stamp:
                now[path] = found
        self._next_look = time.monotonic() + (time.monotonic() - began) / WATCH_SHARE
        self._originals |= now
        if names := [files.relative(Path(path), self.settings.root) for path in now if not _is_our_output(path)]:
            self._notices.append(
                f"your own files changed while {when}: {some(sorted(names))}. If that was not you, a command wrote to "
                "them through a link or an absolute path: restore them, and have it use {instrumented} or {run_dir}"
            )


def _gaps(log: str, sites: Mapping[str, Site]) -> dict[str, int]:
    """For the sites in the files that a log complains of, how many lines away the nearest complaint is."""
    complaints = [line for line in log.splitlines() if re.search("error|warning|\\*[EF],", line, re.I)]
    places = re.findall(r"([\w.+-]+\.\w+)[\":(, ]+(?:line )?(\d+)", "\n".join(complaints))
    return {
        name: min(gaps)
        for name, site in sites.items()
        if (gaps := [abs(int(line) - site.line) for file, line in places if file == Path(site.file).name])
    }


def _is_our_output(path: str) -> bool:
    for stream in (sys.__stdout__, sys.__stderr__):
        with suppress(OSError, ValueError):
            if stream and os.path.samestat(os.stat(path), os.fstat(stream.fileno())):
                return True
    return False


def _link(link: Path, mirror: Path) -> None:
    if link.resolve() == mirror:
        return
    link.parent.mkdir(parents=True, exist_ok=True)
    if link.is_symlink():
        link.unlink()
    elif (link / files.MIRROR_INDEX).exists():
        # An older release's mirror is in use, or it would have been taken.
        link.rename(link.with_name(f"{FOLDER}.{os.getpid()}"))
    link.symlink_to(mirror)
