"""The reports of VCS's urg."""
