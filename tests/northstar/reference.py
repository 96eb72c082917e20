"""A plain NorthStar, written from the rules in docs/northstar.md. It shares no code with the kernel."""

from dataclasses import dataclass

LATENCY = {"Sim": 1, "Cm1": 1, "Cm2": 2, "Cm3": 3}


@dataclass
class Instruction:
    position: int
    kind: str
    source: int
    target: int
    cr: int
    stage: str = ""
    executed: int = 0
    stall: str = "none"


class Reference:
    def __init__(self, program):
        kinds = ["Nop", *LATENCY]
        self.queue = [Instruction(at, kinds[kind], *rest) for at, (kind, *rest) in enumerate(program)]
        self.flight = []  # oldest first

    def at(self, stage):
        return next((one for one in self.flight if one.stage == stage), None)

    def cycle(self):
        self.flight = [one for one in self.flight if one.stage[1] != "2"]
        for one in self.flight:
            if one.stage[1] == "1":
                one.executed += 1
                if one.executed == LATENCY[one.kind]:
                    one.stage = one.stage[0] + "2"
        for place, one in enumerate(self.flight):
            if one.stage[1] == "0":
                one.stall = self.reason(one, self.flight[:place])
                if one.stall == "none":
                    one.stage = one.stage[0] + "1"
        if self.kind("c0") == "Sim" and not self.at("s0"):
            self.at("c0").stage = "s0"
        for _ in range(2):
            if self.queue[0].kind != "Nop":
                free = [
                    stage for stage in (["s0", "c0"] if self.queue[0].kind == "Sim" else ["c0"]) if not self.at(stage)
                ]
                if not free:
                    break
                self.queue[0].stage = free[0]
                self.flight.append(self.queue[0])
            del self.queue[0]

    def reason(self, one, older):
        if any(other.target == one.source for other in older):
            return "reg"
        if one.cr and any(other.cr for other in older):
            return "cr"
        if self.at(one.stage[0] + "1"):
            return "busy"
        return "order" if any(other.stage[1] == "0" for other in older) else "none"

    def kind(self, stage):
        return getattr(self.at(stage), "kind", "Nop")

    def event(self, model):
        seen = {"c0": self.kind("c0"), "s0": self.kind("s0")}
        for stage in ("c1", "s1"):
            seen[stage] = self.kind(stage) if model == "pipeline" else int(self.kind(stage) != "Nop")
        seen["s1_cr"] = getattr(self.at("s1"), "cr", 0)
        if model == "pipeline":
            seen |= {stage: self.kind(stage) for stage in ("c2", "s2")}
            seen |= {f"{stage}_stall": getattr(self.at(stage), "stall", "none") for stage in ("c0", "s0")}
        return ".".join([model, *(f"{attribute}={value}" for attribute, value in seen.items())])
