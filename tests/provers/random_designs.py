"""Small random designs. All of a design's state is in its output, so that a simulation can visit every state."""

import random

INPUTS = ("clk", "rst", "a", "b")
STATE = 5  # bits: two registers of two, and a latch
BINARY = "+ - * / % & | ^ << >> >>> == != < <= > >= && ||".split()  # noqa: SIM905


class Design:
    def __init__(self, name, seed):
        self._rng = random.Random(seed)
        self._signals = {"a": 1, "b": 1, "p": 2, "q": 2, "K": 3}
        self.name, self.text = name, self._module(name)

    def _leaf(self):
        rng = self._rng
        name, width = rng.choice(list(self._signals.items()))
        if rng.random() < 0.2:
            return f"3'd{rng.randrange(8)}"
        return f"{name}[{rng.randrange(width)}]" if width > 1 and rng.random() < 0.3 else name

    def _value(self, depth=2):
        if not depth:
            return self._leaf()
        rng = self._rng
        x, y, z = (self._value(rng.randrange(depth)) for _ in range(3))
        operator = rng.choice(BINARY)
        return rng.choice(
            [
                *[f"({x} {operator} {y})"] * 6,
                f"3'(signed'(3'({x})) {operator} signed'(3'({y})))",
                f"({rng.choice('~!-&|^')}({x}))",
                f"({x} ? {y} : {z})",
                f"{{1'({x}), 2'({y})}}",
                f"{{2{{2'({x})}}}}",
                f"TABLE[3'({x})]",
                f"RISING[2'({x})]",
                f"BITS[3'({x}) +: 2]",
                f"lowest(4'({x}))",
                f"{rng.choice(['$countones', '$onehot', '$onehot0', '$clog2'])}(4'({x}))",
                f"(3'({x}) inside {{[1:2], 3'b1?1}})",
            ]
        )

    def _statement(self, target, depth=2):
        rng = self._rng
        if not depth or rng.random() < 0.2:
            return f"{target} {self._value()};"
        one, two, three = (self._statement(target, depth - 1) for _ in range(3))
        if rng.random() < 0.6:
            return f"if ({self._value()}) begin\n{one}\nend" + rng.choice(["", f" else begin\n{two}\nend"])
        return f"casez (3'({self._value()}))\n3'd{rng.randrange(4)}: {one}\n3'b1?0: {two}\ndefault: {three}\nendcase"

    def _wire(self, name):
        text = f"logic [2:0] {name};\n"
        if self._rng.random() < 0.5:
            text += f"assign {name} = {self._value()};"
        else:
            text += f"always_comb begin\n{name} = {self._value(1)};\n{self._statement(f'{name} =')}\nend"
        self._signals[name] = 3
        return text

    def _register(self, name):
        rng = self._rng
        clock = rng.choice(["posedge clk", "posedge clk", "negedge clk", "posedge gated"])
        event = clock + rng.choice(["", " or posedge rst"])
        return f"always @({event})\nif (rst) {name} <= {rng.randrange(4)};\nelse {self._statement(f'{name} <=')}"

    def _module(self, name):
        rng = self._rng
        first, second = self._wire("u"), self._wire("v")
        latch = f"always_latch if (!clk) held = {self._value(1)};"
        self._signals["held"] = 1
        arrays = f"""\
logic [1:0] down[4:2], up[1:3], part[0:1];
always_comb begin
down = '{{2'({self._value(1)}), 2'({self._value(1)}), p}};
down[2 + a] = q;
end
assign up = down;
assign part = up[2:3];
wire [3:0] mirrored = {{<<{{part[0], part[1]}}}};"""
        self._signals["mirrored"] = 4
        return f"""\
module {name} #(parameter [2:0] K = 0) (input {", ".join(INPUTS)}, output [{STATE - 1}:0] state);
localparam logic [2:0] TABLE[7:0] = '{{{", ".join(str(rng.randrange(8)) for _ in range(8))}}};
localparam logic [2:0] RISING[1:3] = '{{{", ".join(str(rng.randrange(8)) for _ in range(3))}}};
localparam logic [8:0] BITS = {rng.randrange(512)};
function automatic logic [2:0] lowest(logic [3:0] bits);
for (int i = 0; i < 4; i++)
if (bits[i]) return 3'(i);
return 7;
endfunction
logic [1:0] p = {rng.randrange(4)}, q;
logic held;
wire gated = clk & held;
assign state = {{held, p, q}};
{first}
{second}
{latch}
{arrays}
{self._wire("w")}
{self._register("p")}
{self._register("q")}
wanted: cover property (@(posedge clk) {self._value()} == {rng.randrange(4)});
endmodule
"""


def many(count, seed):
    """A top module `top` with its own inputs for each of `count` designs."""
    designs = [Design(f"m{number}", seed * 1000 + number) for number in range(count)]
    ports = ", ".join(f"input [{count - 1}:0] {name}" for name in INPUTS)
    instances = "".join(
        f"{one.name} #(3'(BASE + {i})) u{i} (clk[{i}], rst[{i}], a[{i}], b[{i}], state[{8 * i} +: {STATE}]);\n"
        for i, one in enumerate(designs)
    )
    return (
        "".join(one.text for one in designs)
        + f"module top #(BASE = 0) ({ports}, output [63:0] state);\n{instances}endmodule\n"
    )
