"""The campaign file, turned into validated, frozen settings."""
