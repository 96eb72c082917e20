"""A regression in the formats that test benches and their runners take."""
