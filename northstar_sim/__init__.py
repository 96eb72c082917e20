"""A reconstruction of the NorthStar two-pipe processor and its coverage models."""
