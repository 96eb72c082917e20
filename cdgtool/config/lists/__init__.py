"""The test lists of other runners, read for an import and again for an export."""
