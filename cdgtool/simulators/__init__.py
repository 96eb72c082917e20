"""Simulators turn a template and a seed into an outcome."""
