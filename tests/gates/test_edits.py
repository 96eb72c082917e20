"""Benches are edited between two nights. No edit may earn a false "gone" or a green gate, and no real fix an alarm."""

import json
import random
import re
import shlex
import shutil
from contextlib import chdir, suppress
from pathlib import Path

import pytest

from cdgtool.errors import GateMissed, SimulatorError
from cdgtool.report.formats import report_text
from cdgtool.store.reader import read_campaign
from tests.gates.support import command

NIGHTLY = (Path(__file__).parents[2] / "docs" / "ci" / "nightly.sh").read_text()
GATES = re.findall(r"cdgtool (campaign .*) \|\| status", NIGHTLY)

CAMPAIGN = """\
tests: {smoke: 1, stress: 5}
search: {strategy: fixed, budget: 24}
run: {jobs: 4}
known_failures: [{match: 'parity error on port 3', reason: T-1}]
"""
# In both benches the bug needs a long gap, and writes to `fired` whatever else it does.
BENCHES = {
    "sh": {
        "campaign": "template: {gap: {range: [0, 99], default: 30}}\n",
        "command": "sh {root}/tb.sh {test} {seed} {root}",
        "text": """\
state=$2
draw() {{ state=$(((state * 48271) % 2147483647)); value=$((state / 7 % 100)); }}
{draw}
draw; [ $1 = smoke ] && {stop} && exit 0
printf 'event,count\\nnever,0\\n%s,1\\n' $1 > coverage.csv
if {bug} && [ $1 = stress ] && [ $value -lt $CDG_GAP ]; then : > "$3/fired"; {symptom}; fi
for n in 1 2 3 4 5 6 7 8 9 10 11 12; do draw; echo lucky.$n,$((value < n * 2)); done >> coverage.csv
""",
        "words": {True: "true", False: "false"},
        "draws": {"add a draw": "draw", "add a namesake": "draw; draw"},
        "symptoms": {"print": "echo '{}'", "break": "rm coverage.csv; exit 0", "hang": "exec sleep 60"},
    },
    "py": {
        "campaign": "discover: {python: tb.py}\n",
        "command": '"$CDG_PYTHON" -S {instrumented}/tb.py {test} {seed} {root}',
        "text": """\
import random, sys, time
test, seed, root = sys.argv[1:4]
random.seed(int(seed))
def drive():
    {draw}
    gap = random.randint(0, 99)
    return gap
if test == "smoke" and {stop}:
    sys.exit()
if test == "stress" and drive() > 69 and {bug}:
    open(root + "/fired", "w").close(); {symptom}
open("coverage.csv", "w").write("event,count\\nnever,0\\n" + test + ",1\\nlong," + str(int(drive() > 50)) + "\\n")
""",
        "words": {True: "True", False: "False"},
        "draws": {"add a draw": "idle = random.randint(0, 9)", "add a namesake": "gap = random.randint(0, 99)"},
        "symptoms": {"print": "print('{}')", "break": "sys.exit()", "hang": "time.sleep(60)"},
    },
}
LINES = {"reword": "ERROR: rx: bad parity", "reword as known": "ERROR: parity error on port 3"}
SYMPTOMS = [*LINES, "break", "hang"]


def write(root, kind, edits):
    bench = BENCHES[kind]
    line = next((LINES[edit] for edit in edits if edit in LINES), "ERROR: parity error on port 5")
    symptom = bench["symptoms"][next((edit for edit in edits if edit in ("break", "hang")), "print")].format(line)
    draw = next((bench["draws"][edit] for edit in edits if edit in bench["draws"]), "")
    bug, stop = (bench["words"][flag] for flag in ("fix" not in edits, "break a test" in edits))
    text = bench["text"].format(bug=bug, stop=stop, draw=draw, symptom=symptom)
    (root / f"tb.{kind}").write_text(text)


def write_campaign(root, kind, **keys):
    simulator = {"command": BENCHES[kind]["command"], "coverage": "coverage.csv", **keys}
    (root / "campaign.yaml").write_text(f"{CAMPAIGN}{BENCHES[kind]['campaign']}simulator: {json.dumps(simulator)}\n")


def passes(line):
    with suppress(GateMissed, SimulatorError):
        command(*shlex.split(line))
        return True
    return False


def first_night(root, kind, seed=1):
    """It finds the bug, which is then hunted."""
    write(root, kind, [])
    write_campaign(root, kind)
    with chdir(root):
        assert passes(f"campaign run campaign.yaml --out last.cdg --seed {seed}")
        assert passes("campaign hunt last.cdg --budget 60")
    return root


def second_night(first, root, kind, edits, seed, capsys):
    shutil.copytree(first, root, symlinks=True)
    fixed, hidden = "fix" in edits, "reword as known" in edits
    with chdir(root):
        if "hang" in edits and not fixed:  # so short a time-out is safe only where the night must fail anyway
            write_campaign(root, kind, timeout=0.3)
            assert passes("campaign run campaign.yaml --out last.cdg")
        write(root, kind, edits)
        (root / "fired").unlink()
        green = passes(f"campaign run campaign.yaml --out tonight.cdg --from last.cdg --seed {100 + seed}")
        green &= all(map(passes, GATES))
        faulty = ((root / "fired").exists() and not hidden) or "break a test" in edits
        assert not (green and faulty), edits
        assert green or faulty or not fixed, edits

        capsys.readouterr()
        gone = passes("campaign hunt last.cdg --confirm --budget 20 --format json")
        result = json.loads(capsys.readouterr().out)
    after, renamed = result["confirmation"], kind == "py" and "add a namesake" in edits
    assert gone == (after["conclusion"] == "gone") and bool(after["doubts"]) == (after["conclusion"] == "unclear")
    assert gone == (fixed and not (renamed and result["changed"])), (edits, after)
    return after


def random_edits(seed):
    rng = random.Random(seed)
    choices = [["fix", None], [*SYMPTOMS, None], ["add a draw", "add a namesake", None], ["break a test", *[None] * 4]]
    return [edit for edit in map(rng.choice, choices) if edit]


@pytest.fixture(scope="module")
def firsts(tmp_path_factory):
    made = {}
    return lambda kind: made.get(kind) or made.setdefault(kind, first_night(tmp_path_factory.mktemp(kind), kind))


@pytest.mark.parametrize(
    ("kind", "seed"),
    [*(("sh", seed) for seed in range(6)), *(pytest.param("py", seed, marks=pytest.mark.system) for seed in (1, 7, 9))],
)
def test_any_edits(firsts, tmp_path, capsys, kind, seed):
    second_night(firsts(kind), tmp_path / "bench", kind, random_edits(seed), seed, capsys)


@pytest.mark.parametrize(
    ("kind", "edit", "doubt", "words"),
    [
        ("sh", "break", "repeats_not_passed", "the seeds that failed before must all pass, and 0 of"),
        ("sh", "reword", "other_failure", "simulations now fail in another way"),
        ("sh", "reword as known", "repeats_not_passed", "the seeds that failed before must all pass, and 0 of"),
        pytest.param(
            "py", "add a namesake", "sites_changed", "the template may steer other draws", marks=pytest.mark.system
        ),
    ],
)
def test_an_unclear_result_gives_its_reason(firsts, tmp_path, capsys, kind, edit, doubt, words):
    edits = [edit, "fix"] if kind == "py" else [edit]
    assert second_night(firsts(kind), tmp_path / "bench", kind, edits, 0, capsys)["doubts"][0] == doubt
    assert f"The fix is not confirmed: {words}" in report_text(read_campaign(tmp_path / "bench" / "last.cdg"), "html")
