"""The design inside a bench, as slang elaborates the build: its instances, its wiring, and what drives its inputs."""
