"""The knobs of this test bench, written by cdgtool. Needs only Python 3.6 and its standard library.

With no knob value given, every draw is the test bench's own. `sites.py` lists the knobs.
"""
