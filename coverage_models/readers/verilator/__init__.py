"""Verilator's coverage.dat."""
