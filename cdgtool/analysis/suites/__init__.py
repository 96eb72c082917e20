"""Sets of tests: the user's list, and the regression to export."""
