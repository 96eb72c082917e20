"""The search for a template that makes one failure frequent. No I/O, and no knowledge of any design."""
