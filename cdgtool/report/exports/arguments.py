"""A test as the arguments that another runner gives its own simulator command, and what does not fit in those."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from cdgtool.analysis.suites.regression import Test
from cdgtool.config.lists.reading import RUNNER, SEED_OPTION
from cdgtool.config.settings import Settings
from cdgtool.config.suggest import listing
from cdgtool.discovery import exchange
from cdgtool.report.commands import as_command
from cdgtool.simulators.invocation import placeholder_values
from cdgtool.templates import render
from cdgtool.templates.knobs import Flag
from cdgtool.templates.testlist import ARGS, TEST, listed_test
from cdgtool.templates.words import simple_commands, unquoted

NEEDS_PATCH = (
    "The discovered knobs work only on source that holds `cdgtool knobs patch`: apply it first, or they are ignored."
)
_INTERPRETERS = re.compile(r"(ba|da|z|t?c)?sh|python[\d.]*|perl|env|exec|time|nice|\$\{?CDG_PYTHON\}?")
_AT_COMPILE_TIME = ("+define+", "+incdir+", "+libext+")
_NOT_KNOBS = (TEST, "seed", "root", "run_dir", "instrumented")
_VARIABLE = re.compile(r"\$\{(CDG_\w+)\}|\$(CDG_\w+)")


@dataclass(frozen=True)
class Changes:
    """What a template asks of the user's own entry for its test."""

    words: list[str]  # that hold the knobs
    absent: set[str]  # the names of the plusargs that stand for a flag which is off
    fixed: list[str]  # the other plusargs that the campaign gave the test

    def names(self) -> set[str]:
        return {plusarg_name(word) for word in self.words if word.startswith("+")} | self.absent


@dataclass(frozen=True)
class Arguments:
    """Plusargs, and the options that hold a knob or the seed. They still have their placeholders."""

    settings: Settings
    kept: tuple[tuple[str, ...], ...]  # an option and its value stay together
    lost: tuple[str, ...]

    def of(self, test: Test, any_seed: str | None = None) -> list[str]:
        """`any_seed` is the runner's own word for the seed of a test that has none."""
        return [word for word, _ in self._words(test, any_seed)]

    def changes(self, test: Test) -> Changes:
        def knob_words(test: Test) -> list[str]:
            """Of two plusargs with one name a bench reads the first, so a fixed one may hide a knob."""
            words = list(self._words(test, None))
            first = {plusarg_name(word): is_knob for word, is_knob in reversed(words) if word.startswith("+")}
            return [word for word, is_knob in words if is_knob and first.get(plusarg_name(word), True)]

        test = replace(test, seed=None)
        flags = {knob.name: 1 for knob in self.settings.knobs if isinstance(knob, Flag)}
        words, possible = knob_words(test), knob_words(replace(test, template={**test.template, **flags}))
        fixed = [word for word, is_knob in self._words(test, None) if not is_knob and word.startswith("+")]
        return Changes(words, set(map(plusarg_name, possible)) - set(map(plusarg_name, words)), fixed)

    def _words(self, test: Test, any_seed: str | None) -> Iterator[tuple[str, bool]]:
        """Each word, and whether it belongs to a knob."""
        settings, listed = self.settings, listed_test(self.settings.tests, test.template)
        seed = (any_seed or "") if test.seed is None else str(test.seed)
        values = placeholder_values(settings, test.template, seed or "{seed}", ".") | {"seed": seed}

        def has_knob(text: str) -> bool:
            return any(name in values and name not in _NOT_KNOBS for name in render.PLACEHOLDER.findall(text))

        for argument in self.kept:
            if argument == ("{plusargs}",):
                yield from ((word, True) for word in values["plusargs"])
            elif argument == ("{args}",) and listed:
                pairs = zip(values[ARGS], map(has_knob, listed.args), strict=True)
                yield from (pair for pair in pairs if "{seed}" not in pair[0])
            elif "{seed}" not in "".join(argument) or (values["seed"] and not SEED_OPTION.match(argument[0])):
                yield from ((render.fill_text(word, values), has_knob(" ".join(argument))) for word in argument)
        if settings.discovery:
            steered = exchange.split(test.template, settings.knobs, settings.discovery)[1]
            yield from ((word, True) for word in exchange.plusargs(steered, settings.discovery, "."))

    def own_seeds(self) -> list[str]:
        """The arguments through which the bench, and not the simulator, takes the seed."""
        return [
            " ".join(words) for words in self.kept if "{seed}" in "".join(words) and not SEED_OPTION.match(words[0])
        ]

    def warnings(self, *, same_runner: bool = False) -> list[str]:
        """With the `same_runner` that the tests came from, the rest of the command is no loss."""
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
        if self.lost and not same_runner:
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
        is_runner = any(RUNNER.fullmatch(PurePosixPath(word).name) for word in words)
        for argument in _grouped(list(_opened(_without_program(words)))):
            text = " ".join(argument)
            is_option = text.startswith("-") and varies(text) and not is_runner  # a runner's flags are not passed on
            fits = text in ("{plusargs}", "{args}") or text.startswith("+") or is_option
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


def plusarg_name(word: str) -> str:
    return word.partition("=")[0]
