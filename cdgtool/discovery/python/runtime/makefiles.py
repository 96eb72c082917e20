"""Running cocotb's makefiles: the plusargs and the seed reach every simulator, and make's own work is done once.

The user's make still runs in each simulation, with every rule of theirs. But cocotb's makefiles start Python some
twenty times to ask where cocotb is, which can cost more than the simulation. So the build notes the answers, and bash,
which is their shell, gives them from a start-up file.
"""

import os
import re
import shlex
import subprocess
from typing import Any, Dict, List, Mapping, Sequence

from .simulators import PLUSARGS_VARIABLE, SEED_OPTIONS, SEED_VARIABLE, seed_words

# What make must find to take a compiled design for up to date, by the name of the program among them.
SHARED = {"Vtop": ("Vtop.mk", "Vtop"), "sim.vvp": ("sim.vvp",)}

# The commands in cocotb's makefiles whose output depends only on what is installed.
_ASKED = re.compile(
    r"""(\S*cocotb-config|\S+ -m cocotb(_tools)?\.config) --[\w -]+(2>>/dev/null)?(; echo \$\?)?
\S+ -c '(import sys; print\(sys\.prefix[\w !=.]*\)|from platform import architecture; print\(architecture\(\)\[0\]\))'
\S+ -c 'import glob; print\(" "\.join\(glob\.glob\("[^"]*/cocotb/(libs/)?\*(\.py)?"\)\)\)'
uname|echo [\w-]+ \| tr A-Z a-z|dirname /[\w/.+-]+
if \[ -f \S+/simulators/Makefile\.[\w-]+ \]; then echo 1; else echo 0; fi;
/\S+/verilator --version \| cut -d " " -f 2|printf "%s\\n%s\\n" "[\d.]+" "[\d.]+" \| sort -g \| head -1""".replace(
        "\n", "|"
    )
)
# Notes each answer, and asks cocotb-config nothing twice: that of cocotb 1.9 takes half a second.
_LISTEN = """\
case $BASH_EXECUTION_STRING in
  "cocotb-config --"*) cdg={folder}/${{BASH_EXECUTION_STRING//[!a-z0-9]/_}} ;;
  ?*) cdg={others} ;;
  *) cdg= ;;
esac
if [ -n "$cdg" ]; then
  code=0
  [ -f "$cdg.question" ] || BASH_ENV=$CDGTOOL_BASH_ENV "$BASH" -c "$BASH_EXECUTION_STRING" > "$cdg.answer" || code=$?
  [ $code != 0 ] || printf %s "$BASH_EXECUTION_STRING" > "$cdg.question"
  cat "$cdg.answer"; exit $code
fi
[ -z "$CDGTOOL_BASH_ENV" ] || . "$CDGTOOL_BASH_ENV"
"""
# Should make compile after all, as for a test with other sources, the links to the shared build first become copies.
_ANSWER = """\
case $BASH_EXECUTION_STRING in
{answers}  *TOPLEVEL_LANG=*) ;;
  *Vtop*|*sim.vvp*) for cdg in {links}; do
    [ ! -L "$cdg" ] || {{ cp -pL "$cdg" "$cdg.own" && mv -f "$cdg.own" "$cdg"; }} || exit
  done ;;
esac
[ -z "$CDGTOOL_BASH_ENV" ] || . "$CDGTOOL_BASH_ENV"
"""
# make reads this before the user's Makefile, so it adds to variables only for the targets that start a simulation.
# Riviera, Active-HDL, Questa, DSim and CVC's interpreter do not get SIM_CMD_SUFFIX. For Icarus, cocotb 2 has FST after
# the design; PLUSARGS would hide its COCOTB_PLUSARGS, by way of its function `deprecate`.
_RULES = """\
MAKEFILE_LIST :=
cdg_name = $(firstword $(subst -, ,$(SIM_LOWERCASE)))
cdg_suffix = $(if $(filter riviera activehdl questa modelsim dsim cvc,$(cdg_name)),$(filter +%,$(SIM_CMD_SUFFIX)))
cdg_words = $(cdg_seed_$(cdg_name)) $({plusargs}) $(cdg_suffix)
cdg_for = $(if $(filter $(1),$(cdg_name)),$(cdg_words))
%runsim.do %runsim.tcl: override ASIM_ARGS += $(cdg_words)
%runsim.do: override VSIM_ARGS += $(cdg_words)
%.xml: override VSIM_ARGS += $(if $(QRUN_CMD),$(cdg_words))
%.xml: override RUN_ARGS += $(call cdg_for,dsim)
%.xml: override EXTRA_ARGS += $(call cdg_for,xcelium ius)
%.xml: override SIM_ARGS += $(call cdg_for,verilator vcs ghdl)
%sim.vvp: override CVC_ARGS += $(if $(filter 1,$(CVC_ITERP)),$(cdg_words))
%.xml: override NVC_R_ARGS += $(cdg_words)
%.xml: override FST += $(call cdg_for,icarus)
%.xml: override PLUSARGS += $(if $(value deprecate),,$(call cdg_for,icarus))
"""


def environment(
    outer: Mapping[str, str], scratch: str, coverage: bool, start_up: str = "", folder: str = ""
) -> Dict[str, str]:
    """The variables for a make. `start_up` is for bash, when make runs in `folder`. `scratch` takes two files."""
    seed, rules = outer.get(SEED_VARIABLE, ""), _RULES.format(plusargs=PLUSARGS_VARIABLE)
    rules += "".join(f"cdg_seed_{name} := {' '.join(seed_words(name, seed))}\n" for name in SEED_OPTIONS)
    rules += "%Vtop.mk: override COMPILE_ARGS += --coverage\n" * coverage
    variables = {}
    if start_up:
        # cocotb names bash only after its first questions.
        rules += "ifeq ($(CURDIR),$(CDGTOOL_FOLDER))\nSHELL := bash\nendif\n"
        variables["CDGTOOL_FOLDER"] = os.path.realpath(folder)
        variables["CDGTOOL_BASH_ENV"] = outer.get("BASH_ENV", "")
        variables["BASH_ENV"] = re.sub(r"([$`\\])", r"\\\1", _written(scratch, "start-up.sh", start_up))
    rules += "cdgtool-shell: ; @echo cdgtool-shell=$(SHELL)\n"
    variables["MAKEFILES"] = f"{_written(scratch, 'cdgtool.mk', rules)} {outer.get('MAKEFILES', '')}".strip()
    return variables


def _written(folder: str, name: str, text: str) -> str:
    with open(os.path.join(folder, name), "wb") as file:
        file.write(os.fsencode(text))
    return os.path.join(folder, name)


def answering(record: Mapping[str, Any], links: Sequence[str]) -> str:
    """bash's start-up file for a simulation."""
    pairs = record["answers"].items()
    answers = "".join(f"  {shlex.quote(asked)}) printf %s {shlex.quote(said)}; exit ;;\n" for asked, said in pairs)
    return _ANSWER.format(answers=answers, links=" ".join(map(shlex.quote, links)))


def listening(scratch: str, to_all: bool = False) -> str:
    """bash's start-up file for a build or a dry run. The notes go in `scratch`."""
    return _LISTEN.format(folder=shlex.quote(scratch), others=f"{shlex.quote(scratch)}/$$" * to_all)


def listen(command: Sequence[str], folder: str, outer: Mapping[str, str], scratch: str) -> Dict[str, Any]:
    """After a build: what a dry run of its simulation asks, and which files simulations can share."""
    product = command[-1] if os.path.basename(command[-1]) in SHARED or command[-1].endswith("/simv") else ""
    words = [word for word in command if word not in (product, "regression")]
    done = subprocess.run(
        [*words, "-n", "cdgtool-shell", "regression"],
        cwd=folder,
        env={**outer, **environment(outer, scratch, False, listening(scratch, to_all=True), folder)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    )
    stems = [os.path.join(scratch, name[:-9]) for name in os.listdir(scratch) if name.endswith(".question")]
    heard = {_read(stem + ".question"): _read(stem + ".answer") for stem in stems}
    # With another shell nothing would guard the shared files.
    if not re.search(rb"cdgtool-shell=(\S*/)?bash\b", done.stdout):
        return {}
    shared: List[str] = [
        os.path.join(os.path.dirname(product), name) for name in SHARED.get(os.path.basename(product), ())
    ]
    return {"answers": {asked: said for asked, said in heard.items() if _ASKED.fullmatch(asked)}, "shared": shared}


def _read(path: str) -> str:
    with open(path, "rb") as file:
        return os.fsdecode(file.read())
