"""The sites of a source tree that get a knob, the reasons for the rest, and the errors that the rewrite adds.

The errors are those of slang's own driver on a patched copy of the tree, so they owe nothing to how discovery reads it.
"""

import argparse
import os
import re
import resource
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

import pyslang
import pythondata_cpu_ibex

from cdgtool.discovery.find import Found, discover
from cdgtool.discovery.sites import Sources


def children_cpu() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def steered_sites(found: Found) -> int:
    """A site may have knobs for its instances and callers, and a `dist` or `inside` one more for each of its ranges."""
    pairs = zip(found.discovery.sites, found.knobs, strict=True)
    sites = {(site.kind, site.shared or site.name): getattr(knob, "options", ()) for site, knob in pairs}
    return len(
        sites.keys() - {(kind, f"{name}.{option}") for (kind, name), options in sites.items() for option in options}
    )


def errors(folder: Path, files: list[Path], sources: Sources) -> Counter[tuple[str, str]]:
    """Each file with each message. A file that another includes is read only there."""
    texts = [(folder / file).read_text(errors="replace") for file in files]
    included = {Path(name).name for text in texts for name in re.findall(r'`include\s*"([^"]+)"', text)}
    headers = [folder / file for file in files if file.name in included]
    folders = [*(folder / one for one in sources.include), *(up for one in headers for up in one.parents[:2])]
    words = ["slang --single-unit --ignore-unknown-modules --error-limit 0 --timescale 1ns/1ps --std latest"]
    words += [f'-I "{one}"' for one in dict.fromkeys(folders)] + [f"--top {sources.top}"] * bool(sources.top)
    words += [f'"{package}"' for one in sources.include if (package := folder / one / "uvm_pkg.sv").exists()]
    macros_first = sorted(files, key=lambda file: "macros" not in file.name and "defines" not in file.name)
    words += [f'"{folder / file}"' for file in macros_first if file.name not in included or "macros" in file.name]
    driver = pyslang.driver.Driver()
    driver.addStandardArgs()
    if not (driver.parseCommandLine(" ".join(words)) and driver.processOptions()):
        sys.exit("slang refused its arguments")
    driver.parseAllSources()
    compilation, manager = driver.createCompilation(), driver.sourceManager
    found = Counter[tuple[str, str]]()
    for one in compilation.getAllDiagnostics():
        if one.isError():
            file = manager.getFullPath(manager.getFullyExpandedLoc(one.location).buffer)
            found[os.path.relpath(file, folder), driver.diagEngine.formatMessage(one)] += 1
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path, default=Path(pythondata_cpu_ibex.data_location))
    parser.add_argument("--files", nargs="+", default=["**/*.sv", "**/*.svh"], help="globs within the folder")
    parser.add_argument("--include", "-I", action="append", default=[])
    parser.add_argument("--top")
    given = parser.parse_args()
    root, sources = given.folder.resolve(), Sources(tuple(given.files), include=tuple(given.include), top=given.top)
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["CDG_CACHE"], copy, before = f"{scratch}/cache", Path(scratch) / "copy", None
        for checked in (False, True):
            used, found = children_cpu(), discover(root, sources, checked=checked)
            cpu, files = children_cpu() - used, [path.relative_to(root) for path in found.originals]
            shutil.copytree(root, copy, ignore=shutil.ignore_patterns(".git"), dirs_exist_ok=True)
            before = errors(copy, files, sources) if before is None else before
            for path, text in found.rewritten.items():
                (copy / path.relative_to(root)).write_bytes(text)
            after = errors(copy, files, sources)
            left = Counter(one.code for one in found.skipped if one.kind != "file")
            print(f"fall-back {'on' if checked else 'off'}: {len(files)} files in {cpu:.1f} s of CPU")
            print(f"  {len(found.knobs):,} knobs for {steered_sites(found):,} sites, and {left.total():,} sites left")
            print(
                f"  {len(found.skipped) - left.total()} files do not parse; the original has {before.total():,} errors"
            )
            repeats = sum((after - before)[one] for one in before)  # in a statement that the copy holds twice
            print(f"  {len(after.keys() - before.keys())} new errors, and {repeats} repeats of the original's")
            for file, message in sorted(after - before):
                print(f"    {file}: {message}")
    for code, count in left.most_common():
        print(f"{count:5}  {code}")


if __name__ == "__main__":
    main()
