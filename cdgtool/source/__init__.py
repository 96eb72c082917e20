"""The user's tree: which files are source, their digests, the mirror and the patch."""
