"""Nothing passes that should not: error lines, pipes, results files, retries, and files that are not a run's own."""

import os
import random
import subprocess
from dataclasses import replace

import pytest

from cdgtool.config.settings import RunSettings
from cdgtool.simulators import diagnosis, error_lines
from cdgtool.simulators.base import Job, Status
from cdgtool.simulators.factory import make_simulator
from cdgtool.simulators.pipes import with_pipes_checked
from coverage_models.errors import InputError
from tests.simulators.support import COVER, settings_for, simulate

ERRORS = """\
UVM_ERROR sb.sv(31) @ 40: env.sb [CMP] read 7, expected 9
UVM_FATAL @ 0: reporter [NOCOMP] No components instantiated
# UVM_ERROR report.sv(3) @ 40: env [CMP] bad
# KERNEL: UVM_ERROR /a/b.sv(3) @ 40: env [CMP] bad
....UVM_ERROR sb.sv(31) @ 40: env.sb [CMP] bad
UVM_ERROR(UVM_NONE) sb.sv(31) @ 40: env.sb [CMP] read 7, expected 9
# UVM_FATAL(50) @ 0: reporter [CFG] no interface
....UVM_ERROR(UVM_LOW) sb.sv(31) @ 40: env.sb [CMP] bad
UVM_ERROR :    2
UVM_ERROR :   10
[40] %Error: tb.sv:31: Assertion failed in tb: lost a beat
%Error-DIDNOTCONVERGE: tb.sv:3: Settle region did not converge.
[0] %Fatal: tb.sv:9: Assertion failed in tb
ERROR: tb.v:31: read 7, expected 9
FATAL: tb.v:31: stuck
ERROR: 0 != 1
\x1b[31mERROR:\x1b[0m red
Error: "tb.sv", 31: tb.a_data: at time 40 ns
Fatal: "tb.sv", 31: tb: at time 40 ns
Error-[NOA] Null object access
\tOffending '(got == want)'
"tb.sv", 24: tb.a_data: started at 18ns failed at 18ns
# ** Error: read 7, expected 9
# ** Error (suppressible): (vsim-3601) Iteration limit reached
# ** Fatal: (SIGSEGV) Bad handle or reference.
# Errors: 3, Warnings: 0
** Failure: 10ns+0: wrong sum
xmsim: *E,ASRTST (./tb.sv,31): (time 40 NS) Assertion tb.a_data has failed
ncsim: *F,FATSEV (./tb.sv,9): (time 0 FS).
ASSERT/ERROR (time 10 NS) from process :check (architecture worklib.tb:sim)
# KERNEL: Error: tb.sv (12): wrong sum
# ASSERT: Error: ASRT_0005 tb.sv(9): Assertion "a" FAILED at time: 15ns
# RUNTIME: Fatal Error: RUNTIME_0029 tb.sv (9): Null pointer access.
# EXECUTION:: ERROR  : wrong sum
Failure: wrong sum
FATAL_ERROR: Vivado Simulator kernel has discovered an exceptional condition
tb.vhd:33:9:@10ns:(assertion error): wrong sum
tb.vhd:33:9:@10ns:(report failure): wrong sum
%%   810 ns    DONE   FAILED   fifo  Total Error(s) = 2  Failures: 0  Errors: 2  Warnings: 0
./tb:error: bound check failure at tb.vhd:12
    40.00ns ERROR    cocotb.tb                          wrong sum
    40.00ns ERROR    gpio_monitor                       pin stuck
#     40.00ns CRITICAL cocotb.tb                          wrong sum
    40.00ns WARNING  cocotb.regression                  bench.sums failed
                     ** TESTS=2 PASS=1 FAIL=1 SKIP=0       40.00     0.01    4000.00  **
""".splitlines()

HARMLESS = """\
UVM_ERROR :    0
# UVM_FATAL :    0
# KERNEL: UVM_ERROR :    0
UVM_ERROR: 0
UVM_WARNING :    4
Number of demoted UVM_ERROR reports  :    0
Number of caught UVM_FATAL reports   :    1
UVM_INFO c.sv(3) @ 5: env [CATCH] demoted UVM_ERROR sb.sv(31) @ 5
UVM_INFO(UVM_LOW) c.sv(3) @ 5: env [CATCH] demoted UVM_ERROR(UVM_NONE) sb.sv(31) @ 5
ERROR: ld.so: object 'a.so' from LD_PRELOAD cannot be preloaded (cannot open shared object file): ignored.
ERROR: ld.so: object 'a.so' cannot be loaded as audit interface: cannot open shared object file; ignored.
# Errors: 0, Warnings: 2
Errors: 0
Error: 0
ERROR: 0, WARNING: 12
0 errors, 0 failures
# ** Note: injecting ** Error: parity
# ** Warning: (vsim-3015) Port size does not match
xmsim: *W,RNQUIE: Simulation is complete.
%Warning-WIDTH: tb.sv:3: Operator expects 4 bits
./simv +uvm_set_action=*,_ALL_,UVM_ERROR,UVM_STOP -error=noMPD
grep -c "%Error:" sim.txt
INFO: Error: injected
tb.vhd:3:9:@10ns:(report note): no error
%%   810 ns    DONE   PASSED   fifo  Passed: 40  Affirmations Checked: 40
    40.00ns INFO     cocotb.tb                          injecting ERROR response
    40.00ns INFO     cocotb.regression                  sums passed: failed as expected (result was AssertionError)
                     ** TESTS=2 PASS=2 FAIL=0 SKIP=0       40.00     0.01    4000.00  **
""".splitlines()


def printing(root, text, then=COVER, **settings):
    (root / "output").write_text(text + "\n")
    return simulate(root, f"cat {{root}}/output; {then}", **settings)


def junit(body, file="results.xml"):
    return f"echo '<testsuites><testsuite>{body}</testsuite></testsuites>' > {file}; {COVER}"


@pytest.mark.parametrize("line", ERRORS)
def test_an_error_line_fails_a_simulation_that_exits_0(tmp_path, line):
    outcome = printing(tmp_path, "\n".join([*HARMLESS, line]))
    assert outcome.status is Status.FAILED and outcome.error_line.endswith(line[-3:])


def test_summaries_and_notes_pass(tmp_path):
    outcome = printing(tmp_path, "\r\n".join(HARMLESS))
    assert (outcome.status, outcome.error_line) == (Status.PASSED, "")


GPI = [
    "     -.--ns ERROR    gpi                                ..mbed/gpi_embed.cpp:155  in _embed_init_python  odd",
    "#   120.00ns ERROR    gpi                                VPI error",
    "     0.00ns ERROR    cocotb.gpi                         VHPI: Not able to map type",
    "ERROR: VHPI: no handle for a generate block",
]


@pytest.mark.parametrize("line", GPI)
def test_a_line_of_cocotbs_gpi_is_excused_by_a_results_file_alone(tmp_path, line):
    outcome = printing(tmp_path, line, junit('<testcase name="a"/>'))
    assert outcome.status is Status.PASSED and outcome.coverage.notices[0].endswith(line.split()[-1])
    assert "120" not in outcome.coverage.notices[0]
    assert printing(tmp_path, line).status is Status.BROKEN
    assert printing(tmp_path, f"{line}\nmismatch at 5", "exit 1").error == "mismatch at 5"
    assert printing(tmp_path, f"{line}\nERROR: results.xml was not written by the simulation!", "exit 2").error == line
    assert printing(tmp_path, f"{line}\n{ERRORS[0]}", junit('<testcase name="a"/>')).error == ERRORS[0]
    assert (
        printing(tmp_path, line, junit('<testcase name="a"><failure message="sum"/></testcase>')).error
        == "a failed: sum"
    )


def test_the_real_loaders_complaint_is_a_notice_and_names_no_failure(tmp_path):
    preloading = "LD_PRELOAD=absent.so /bin/true"
    assert "'absent.so' from LD_PRELOAD" in simulate(tmp_path, f"{preloading}; {COVER}").coverage.notices[0]
    assert simulate(tmp_path, f"{preloading}; exit 3").error == "exit code 3"


def test_grep_finds_the_same_lines():
    def grep(text, patterns, *flags):
        words = [word for pattern in patterns for word in ("-e", pattern)]
        return subprocess.run(["grep", "-E", *flags, *words], input=text, capture_output=True, text=True).stdout

    plain = [line for line in ERRORS if "\x1b" not in line]
    assert grep(grep("\n".join(HARMLESS + plain), error_lines.ERRORS), error_lines.HARMLESS, "-v").splitlines() == plain


@pytest.mark.parametrize("keys", [{"error_lines": False}, {"fail_patterns": ("^BAD",)}])
def test_a_fail_key_takes_their_place_and_the_line_is_still_known(tmp_path, keys):
    outcome = printing(tmp_path, ERRORS[0], **keys)
    assert (outcome.status, outcome.error_line) == (Status.PASSED, ERRORS[0])


@pytest.mark.parametrize("place", ["> sim.log", "> {run_dir}/out_{seed}.txt 2>&1", "| dd of=transcript status=none"])
def test_a_log_file_hides_no_error_line(tmp_path, place):
    assert simulate(tmp_path, f"echo '%Error: lost' {place}; {COVER}").error == "%Error: lost"


def test_an_error_before_a_hang_is_a_failure(tmp_path):
    assert printing(tmp_path, ERRORS[0], "sleep 300", timeout=0.5).status is Status.FAILED


@pytest.mark.parametrize("shell", ["sh", "bash"])
@pytest.mark.parametrize(
    ("command", "code", "output"),
    [
        ("(echo a; exit 3) | tee log", 3, "a"),
        ("sh -c 'exit 3' 2>&1 | cat | cat && echo after", 3, ""),
        ("exec false | cat || echo $?", 0, "1"),
        ("set -e; false | cat; echo after", 1, ""),
        ("yes | head -n 1 && echo after", 0, "y after"),
        ("yes | (read a; exit 4) | cat", 4, ""),
        ("yes {seed} | head -n 1", 141, "{seed}"),
        ("true | (exit 141)", 141, ""),
        ("{ echo a; false; } |\n  cat # a | b", 1, "a"),
        ("cd . && false \\\n | cat", 1, ""),
        ("cat <<END | (cat; exit 2) | cat\na|b\nEND", 2, "a|b"),
        ("for a in 1 2; do echo $a | cat; false | cat; done | cat", 1, "1 2"),
        ("case b in a|b) false | cat ;; (c) : ;; esac", 1, ""),
        ("f() { false | cat; }; f", 1, ""),
        ("if false | cat; then echo yes; else echo no; fi", 0, "no"),
        ("if (echo ERROR; false) | grep -q ERROR; then exit 5; fi", 5, ""),
        ("! (echo ERROR; false) | grep -q ERROR", 1, ""),
        ("echo 'a|b' \"c|d\" e\\|f $(false | echo g) ${u:-h|i} >| log; cat log | cat", 0, "a|b c|d e|f g h|i"),
        ("(echo a | cat >&9) 9>&1", 0, "a"),
    ],
)
def test_a_pipe_hides_no_exit_code(tmp_path, shell, command, code, output):
    done = subprocess.run([shell, "-c", with_pipes_checked(command)], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, " ".join(done.stdout.split()), done.stderr) == (code, output, "")


def test_rewritten_pipes_agree_with_pipefail():
    rng = random.Random(1)

    def part(depth):
        if depth == 0:
            return rng.choice(["true", "false", "true 'a|b'", "true >/dev/null"])
        forms = ["{} | {}", "{} | {}", "{} && {}", "{} || {}", "( {}; {} )", "{{ {}\n{}; }}", "if {}; then {}; fi"]
        return rng.choice(forms).format(part(rng.randrange(depth)), part(depth - 1))

    script = "".join(f"{part(4)}\necho $?\n" for _ in range(60))
    ours = subprocess.check_output(["sh", "-c", with_pipes_checked(script)])
    assert ours == subprocess.check_output(["bash", "-o", "pipefail", "-c", script])
    assert ours != subprocess.check_output(["sh", "-c", script])


def test_pipes_are_checked_in_simulations_reruns_and_builds(tmp_path):
    outcome = simulate(tmp_path, f"{COVER}; sh -c 'exit $1' - {{seed}} | tee sim.log")
    assert (outcome.error, outcome.command.count("|")) == ("exit code 42", 1)
    assert subprocess.run([f"{outcome.folder}/rerun.sh"]).returncode == 42
    with pytest.raises(Exception, match="the build failed"):
        make_simulator(settings_for(tmp_path, "", build="false | tee log"), tmp_path / "out").prepare()


@pytest.mark.parametrize("results", [None, "results.xml"])
@pytest.mark.parametrize(
    ("body", "passes"),
    [
        ("", False),
        ('<testcase name="a"><skipped/></testcase>', False),
        ('<testcase name="a" status="notrun"/>', False),
        ('<testcase name="a"><skipped/></testcase><testcase name="b"/>', True),
        ('<testcase name="a"/><testcase name="b" status="notrun"><skipped/></testcase>', True),
    ],
)
def test_a_results_file_needs_a_test_that_ran(tmp_path, results, body, passes):
    outcome = simulate(tmp_path, junit(body), results=results)
    assert (outcome.status is Status.PASSED, outcome.error.startswith("no test ran")) == (passes, not passes)


TRACEBACK = """\
    40.00ns INFO     cocotb.regression                  sums failed
                                                        Traceback (most recent call last):
                                                          File "bench.py", line 9, in sums
                                                            assert got == 9, "wrong sum"
                                                        AssertionError: wrong sum
                                                        assert 7 == 9"""


@pytest.mark.parametrize(
    ("failure", "output", "error"),
    [
        ('message="Test failed with RANDOM_SEED=5"', TRACEBACK, "sums failed: AssertionError: wrong sum"),
        ('error_type="AssertionError" error_msg="wrong sum&#10;assert 7"', TRACEBACK, "sums failed: wrong sum"),
        ('type="AssertionError" message="wrong sum"', TRACEBACK, "sums failed: wrong sum"),
        ('type="SimFailure" message="ended early"', f"FATAL: a.v:3: stuck\n{TRACEBACK}", "FATAL: a.v:3: stuck"),
    ],
)
def test_a_cocotb_failure_has_its_real_message(tmp_path, failure, output, error):
    assert printing(tmp_path, output, junit(f'<testcase name="sums"><failure {failure}/></testcase>')).error == error


@pytest.mark.parametrize(
    ("output", "then", "keys", "error"),
    [
        ("BAD sum", "exit 1", {"fail_patterns": ("^BAD",)}, "BAD sum"),
        ("BAD: Waiting again\nBAD sum", "exit 1", {"fail_patterns": ("^BAD",)}, "BAD sum"),
        ("** Error: Waiting\n%Error: lost", COVER, {}, "%Error: lost"),
        ("MISMATCH at 120 ns", "exit 1", {}, "MISMATCH at 120 ns"),
        ("", "kill -SEGV $$", {}, "killed by SIGSEGV"),
        ("", junit('<testcase name="a"><failure message="sum"/></testcase>'), {}, "a failed: sum"),
        ("", "exit 1", {}, None),
        ("", junit(""), {}, None),
        ("BAD: Waiting again", "exit 1", {"fail_patterns": ("^BAD",)}, None),
        ("# ** Error: no license\n# Error loading design\n# Errors: 1, Warnings: 0", "exit 12", {}, None),
    ],
)
def test_a_retry_match_erases_no_design_failure(tmp_path, output, then, keys, error):
    outcome = printing(tmp_path, f"Waiting\n{output}", then, retry_patterns=("Waiting",), **keys)
    assert (outcome.status, outcome.error) == ((Status.FAILED, error) if error else (Status.LOST, "Waiting"))


def test_nor_does_a_kill_or_a_full_disk_that_follows_it(tmp_path):
    once = f"mkdir {{root}}/once && echo mismatch at 5 && kill -KILL $$; {COVER}"
    assert simulate(tmp_path, once).error == "mismatch at 5"
    assert printing(tmp_path, "mismatch at 5\nNo space left on device", "exit 1").status is Status.FAILED


@pytest.mark.parametrize("place", ["{root}", "{root}/tb"])
def test_a_results_file_in_the_source_tree_is_read_only_if_it_is_this_runs(tmp_path, place):
    (tmp_path / "tb").mkdir()
    command = f"(cd {place} && {junit('<testcase><failure/></testcase>')}); {COVER}"
    assert simulate(tmp_path, command).error == "a test failed"
    assert simulate(tmp_path, f"ls {place}; {COVER}").status is Status.PASSED
    outcome = simulate(tmp_path, f"sleep 0.02; {command}", RunSettings(jobs=2))
    assert outcome.status is Status.BROKEN and "COCOTB_RESULTS_FILE" in outcome.error


@pytest.mark.parametrize("path", ["{root}/cov.csv", "../cov.csv", "{run_dir}/../*.csv", "/tmp/cov_{mode}.csv"])
def test_a_path_that_jobs_would_share_is_refused(tmp_path, path):
    for keys in ({"coverage": (path,)}, {"results": path}):
        settings = settings_for(tmp_path, COVER, RunSettings(jobs=2), **keys)
        with pytest.raises(InputError, match="would share"):
            make_simulator(settings, tmp_path / "out").prepare()
        make_simulator(replace(settings, run=RunSettings()), tmp_path / "out").prepare()


def test_a_path_with_the_seed_is_a_runs_own_and_a_link_into_the_tree_is_not(tmp_path):
    jobs = RunSettings(jobs=2)
    own = simulate(tmp_path, f"{COVER}; mv cov.csv {{root}}/{{seed}}.csv", jobs, coverage=("{root}/{seed}.csv",))
    assert own.status is Status.PASSED
    linked = make_simulator(settings_for(tmp_path, f"ln -s {{root}}/cov.csv .; {COVER}", jobs), tmp_path / "out")
    assert "share" in linked.run(Job(1, {}, 987654321)).error


@pytest.mark.parametrize("fetch", ["cp -p", "mv", "ln", "ln -s"])
def test_an_old_file_brought_into_the_run_folder_does_not_count(tmp_path, fetch):
    (tmp_path / "cov.csv").write_text("event,count\nold,1\n")
    os.utime(tmp_path / "cov.csv", (1e9, 1e9))
    outcome = simulate(tmp_path, f"{fetch} {{root}}/cov.csv .")
    assert outcome.status is Status.BROKEN and "older than this simulation" in outcome.error


def test_many_knobs_run_or_are_refused_with_the_cause(tmp_path):
    job = Job(1, {f"channel_{n}_with_a_long_name": n for n in range(5000)}, 1)

    def run(command):
        return make_simulator(settings_for(tmp_path, f"{command} && {COVER}"), tmp_path / "out").run(job)

    assert run("sh -c 'test $# = 5000' - {plusargs}").status is Status.PASSED
    assert run('env ARGS="{plusargs}" true').error == diagnosis.TOO_LONG
