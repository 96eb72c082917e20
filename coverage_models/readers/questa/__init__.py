"""Questa's text reports."""
