"""A regular package, since another package installs a folder of this name."""
