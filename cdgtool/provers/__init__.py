"""A design and its events, to proofs and traces."""
