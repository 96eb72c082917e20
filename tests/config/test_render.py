import random
import subprocess

import pytest

from cdgtool.templates import render

TEMPLATE = {"op": {"alu": 600, "c.add": 0, "mul": 400}, "latency": 3, "rate": 0.25, "mode": "fast", "irq": 0}


def shell(command, cwd):
    return subprocess.run(["/bin/sh", "-c", command], cwd=cwd, capture_output=True, text=True, check=True).stdout


def test_plusargs_and_variables_hold_the_same_values():
    assert " ".join(render.plusargs(TEMPLATE, {})) == (
        "+op_alu=600 +op_c.add=0 +op_mul=400 +latency=3 +rate=0.25 +mode=fast +irq=0"
    )
    assert render.environment({"op": TEMPLATE["op"]}, 7) == {
        "CDG_OP_ALU": "600",
        "CDG_OP_C_ADD": "0",
        "CDG_OP_MUL": "400",
        "CDG_SEED": "7",
    }


@pytest.mark.parametrize(
    ("knob", "formats", "words"),
    [
        ("latency", {"latency": "+directed_instr_0=loop,{value}"}, ["+directed_instr_0=loop,3"]),
        ("op", {"op": "+instr_{index}={option},{value}"}, ["+instr_0=alu,600", "+instr_1=c.add,0", "+instr_2=mul,400"]),
        ("op", {"op": "+mix={op_alu}:{op_mul}"}, ["+mix=600:400"]),
        ("op", {"op": "+use_{option}"}, ["+use_alu", "+use_mul"]),
        ("op", {"op[alu]": "+A={value}", "op[mul]": ""}, ["+A=600", "+op_c.add=0"]),
        ("mode", {"mode[fast]": "+FAST", "mode[slow]": "+SLOW"}, ["+FAST"]),
        ("latency", {"latency": '--{name} 8\'d{value} "a b"'}, ["--latency", "8'd3", "a b"]),
        ("irq", {"irq": "+irq"}, []),
        ("latency", {"latency": ""}, []),
    ],
)
def test_plusarg_formats(knob, formats, words):
    assert render.plusargs({knob: TEMPLATE[knob]}, formats) == words


def test_a_bare_flag_is_there_when_set():
    assert render.plusargs({"verbose": 1}, {"verbose": "+verbose"}) == ["+verbose"]


@pytest.mark.parametrize(
    "command",
    [
        "printf '<%s>' {v}",
        "printf '<%s>' '{v}'",
        "printf '<%s>' \"{v}\"",
        'printf "<%s>" "$(printf %s {v})"',
        'printf "<%s>" "$(printf %s "{v}")"',
        "x=`printf %s {v}`; printf '<%s>' \"$x\"",
        'x=`printf %s "{v}"`; printf \'<%s>\' "$x"',
        ": \\' $((1 + 2)) # don't\nprintf '<%s>' {v}",
        "tr -d '\\n' <<END\n<{v}>\nEND",
        "tr -d '\\n' <<'END'\n<{v}>\nEND",
        ": <<END\ndon't\nEND\nprintf '<%s>' {v}",
    ],
)
def test_a_value_is_one_harmless_word_wherever_it_stands(command, tmp_path):
    rng = random.Random(1)
    pieces = [*" '\"\\$`;&|*#(){}~!a", "$(touch made)", "`touch made`", "{seed}", "$HOME"]
    for value in ["", *("".join(rng.choices(pieces, k=6)) for _ in range(15))]:
        assert shell(render.fill_command(command, {"v": value, "seed": "1"}), tmp_path) == f"<{value}>"
    assert not list(tmp_path.iterdir())


def test_plusargs_are_words_unless_quoted_or_assigned(tmp_path):
    values = render.placeholders({"a": 1, "b": "x y"}, {}, 7, "/my root", "/run")
    for command, output in {
        "printf '<%s>' {root}/sim {plusargs}": "</my root/sim><+a=1><+b=x y>",
        "sh -c \"printf '<%s>' {plusargs}\"": "<+a=1><+b=x y>",
        "printf '<%s>' ARGS={plusargs}": "<ARGS=+a=1 '+b=x y'>",
    }.items():
        assert shell(render.fill_command(command, values), tmp_path) == output


def test_other_braces_pass_untouched():
    command = "echo ${seed} ${X:-1} \\{seed} {a,b} | awk '{print $1} {n++}' | xargs -I{} echo {}"
    assert render.fill_command(command, {"seed": "7"}) == command


def test_files_get_plain_values_and_keep_their_braces():
    values = render.placeholders({"op": {"alu": 9}, "mode": "a b"}, {}, 7, "/r", "/d")
    text = "op dist {ALU := {op_alu}}; x inside {{seed}}; y = {a, b}; mode = {mode} ${mode}"
    assert render.fill_text(text, values) == "op dist {ALU := 9}; x inside {7}; y = {a, b}; mode = a b ${mode}"
