"""Close functional coverage by searching the knobs of a constrained-random test bench."""

__version__ = "0.1.0"
