"""Events that no simulation hit, and why."""
