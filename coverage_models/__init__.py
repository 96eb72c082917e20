"""Events, coverage files and hit statistics."""
