"""Executors run simulations, on this machine or on a farm."""
