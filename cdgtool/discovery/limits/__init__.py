"""Limits: the places where a bench bounds its stimulus, and the copy in which each can be relaxed at run time."""
