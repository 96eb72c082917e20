"""A test as the arguments that another runner gives its own simulator command, and what does not fit in those."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from cdgtool.analysis.suites.regression import Test
from cdgtool.config.settings import Settings
from cdgtool.config.suggest import listing
from cdgtool.discovery import exchange
from cdgtool.report.commands import as_command
from cdgtool.simulators.invocation import placeholder_values
from cdgtool.templates import render
from cdgtool.templates.testlist import ARGS
from cdgtool.templates.words import simple_commands, unquoted

NEEDS_PATCH = (
    "The discovered knobs work only on source that holds `cdgtool knobs patch`: apply it first, or they are ignored."
)
_INTERPRETERS = re.compile(r"(ba|da|z|t?c)?sh|python[\d.]*|perl|env|exec|time|nice|\$\{?CDG_PYTHON\}?")
_SEED_OPTION = re.compile(r"\+ntb_random_seed|\+verilator\+seed|-sv_?seed")  # which each runner gives by itself
_AT_COMPILE_TIME = ("+define+", "+incdir+", "+libext+")
_VARIABLE = re.compile(r"\$\{(CDG_\w+)\}|\$(CDG_\w+)")


@dataclass(frozen=True)
class Arguments:
    """Plusargs, and the options that hold a knob or the seed. They still have their placeholders."""

    settings: Settings
    kept: tuple[tuple[str, ...], ...]  # an option and its value stay together
    lost: tuple[str, ...]

    def of(self, test: Test, any_seed: str | None = None) -> list[str]:
        """`any_seed` is the runner's own word for the seed of a test that has none."""
        settings = self.settings
        steered = exchange.split(test.template, settings.knobs, settings.discovery)[1]
        seed = (any_seed or "") if test.seed is None else str(test.seed)
        values = placeholder_values(settings, test.template, seed or "{seed}", ".") | {"seed": seed}
        words: list[str] = []
        for argument in self.kept:
            if argument == ("{plusargs}",):
                words += values["plusargs"]
            elif argument == ("{args}",) and settings.tests:
                words += [word for word in values[ARGS] if "{seed}" not in word]
            elif "{seed}" not in "".join(argument) or (values["seed"] and not _SEED_OPTION.match(argument[0])):
                words += [render.fill_text(word, values) for word in argument]
        return words + (exchange.plusargs(steered, settings.discovery, ".") if settings.discovery else [])

    def own_seeds(self) -> list[str]:
        """The arguments through which the bench, and not the simulator, takes the seed."""
        return [
            " ".join(words) for words in self.kept if "{seed}" in "".join(words) and not _SEED_OPTION.match(words[0])
        ]

    def warnings(self) -> list[str]:
        simulator, discovery = as_command(self.settings), self.settings.discovery
        named = set(render.PLACEHOLDER.findall(" ".join(word for words in self.kept for word in words)))
        if "plusargs" in named:
            named.update(render.fields_of(" ".join(simulator.plusargs.values())))
        missing = [
            knob.name
            for knob in self.settings.knobs
            if not (discovery and knob.name in discovery.names())
            and not named.issuperset(render.flat_names(knob))
            and simulator.plusargs.get(knob.name) == ""
        ]
        found = [NEEDS_PATCH] if discovery and discovery.sites else []
        if self.lost:
            found.append(f"These parts of the command are left out, so give them yourself: {' '.join(self.lost)}")
        if missing:
            found.append(f"These knobs are left out, since no argument here holds them: {listing(missing)}")
        if simulator.render:
            found.append(f"The rendered files are left out: {listing(file.name for file in simulator.render)}")
        if "{plusargs}" not in simulator.command and len(self.settings.knobs) - bool(self.settings.tests) > len(
            discovery.sites if discovery else ()
        ):
            found.append("The campaign's command has no {plusargs}: check that the bench reads its knobs as plusargs.")
        return found


def arguments_of(settings: Settings) -> Arguments:
    settings = replace(settings.with_mirror_in(None), simulator=as_command(settings))
    names = ["seed", *(name for knob in settings.knobs for name in render.flat_names(knob))]
    names += [name for test in settings.tests for name in (ARGS, *test.knobs)]
    variables = {render.variable_name(name): f"{{{name}}}" for name in names}
    commands = [[_plain(word, variables) for word in words] for words in simple_commands(as_command(settings).command)]
    varying = {*names, "plusargs"}

    def varies(text: str) -> bool:
        return not varying.isdisjoint(render.PLACEHOLDER.findall(text))

    def simulates(words: list[str]) -> bool:
        return words[0] not in ("chmod", "date", "set") and any(word.startswith("+") for word in _opened(words))

    chosen = [words for words in commands if simulates(words) or varies(" ".join(words))] or commands[-1:]
    kept: list[tuple[str, ...]] = []
    lost: list[str] = []
    for words in chosen:
        for argument in _grouped(list(_opened(_without_program(words)))):
            text = " ".join(argument)
            fits = text in ("{plusargs}", "{args}") or text.startswith("+") or (text.startswith("-") and varies(text))
            if fits and not text.startswith(_AT_COMPILE_TIME) and not re.search(r"[$`]", text):
                kept.append(argument)
            else:
                lost.append(text)
    if ("{plusargs}",) not in kept:
        kept.append(("{plusargs}",))
    return Arguments(settings, tuple(kept), tuple(lost))


def _plain(word: str, variables: Mapping[str, str]) -> str:
    return _VARIABLE.sub(lambda found: variables.get(found[1] or found[2], found[0]), unquoted(word))


def _without_program(words: list[str]) -> list[str]:
    for at, word in enumerate(words):
        if not re.match(r"\w+=|[-+]", word) and not _INTERPRETERS.fullmatch(PurePosixPath(word).name):
            return [word for word in words[:at] if "=" in word] + words[at + 1 :]
    return words


def _opened(words: list[str]) -> Iterator[str]:
    """With the plusargs inside a word such as make's `PLUSARGS="+a {plusargs}"` as words of their own."""
    for word in words:
        inner = re.sub(r"^[-\w]+\+?=", "", word)
        parts = inner.split()
        is_list = not word.startswith("+") and any(re.match(r"\+[A-Za-z_]|\{(plus)?args\}$", part) for part in parts)
        yield from parts if is_list else [word]


def _grouped(words: list[str]) -> Iterator[tuple[str, ...]]:
    while words:
        word, following = words[0], words[1] if words[1:] else "-"
        has_value = word.startswith("-") and "=" not in word and not re.match(r"[-+]|\{(plus)?args\}$", following)
        size = 2 if has_value and not render.PLACEHOLDER.search(word) else 1
        yield tuple(words[:size])
        words = words[size:]


def taken(words: list[str], plusarg: str) -> str | None:
    """Remove a plusarg for which the runner has a key of its own, and give its value."""
    found = [word for word in words if word.startswith(f"+{plusarg}=")]
    words[:] = [word for word in words if word not in found]
    return found[0].partition("=")[2] if found else None
