"""The one runner: build, give out seeds, submit, collect, record."""
