"""Simulations that did not pass, within a campaign and between two."""
