from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    width: int = 64
    depth: int = 2
    rank: int = 48
    rows: int = 128
    cols: int = 512
    steps: int = 30
    lr: float = 0.005
    wd: float = 0.05
    own_lr: float = 0.03
    own_prior: float = 30.0
    bias_prior: float = 2.0
    counts: float = 0.5
    names: bool = True
    numbers: bool = True
    overlap: bool = True
    logs: float = 1.0
    rare_power: float = 0.5
    noise: float = 0.0
    ema: float = 0.0
    warm: int = 20
    conc: float = 0.6
    explore: float = 0.1
    rare_share: float = 0.3
    discount: float = 1.0
    tries: int = 32
    descent: int = 8
    radius: float = 1.5
    shrink: float = 1.0
    cands: int = 600
    power: float = 0.5
    focus: int = 512
    jitter: float = 0.0
    aim: float = 1.0
    dropout: float = 0.0
