"""Knobs, templates, and the forms in which searches and test benches take them."""
