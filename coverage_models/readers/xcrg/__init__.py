"""The reports of Vivado's xcrg."""
