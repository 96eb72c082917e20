"""The catalogue of reasons why a site stays as written, and of warnings about the source.

A code is public: `knobs find --format json` gives it, and it stays when the words change. Each module of this package
holds the entries of one part of discovery, and no code stands in two.
"""

from __future__ import annotations

from enum import Enum


class Reason(str):
    """The words for the user, with the code of their entry."""

    code: str


class Catalogue(Enum):
    """An entry's name gives its code, and its value is the text, with a {field} for each detail."""

    @property
    def code(self) -> str:
        return self.name.lower().replace("_", "-")

    def __call__(self, **details: object) -> Reason:
        reason = Reason(self.value.format(**details))
        reason.code = self.code
        return reason


class General(Catalogue):
    """In any language."""

    LEFT_BY_USER = "discover.leave names {name}"
    UNREADABLE_FILE = "the file cannot be read: {cause}"
    READER_CRASHED = "reading this file crashed: {cause}"
    COPY_HAS_ERROR = "the copy has an error that the original lacks: {error}"
    COPY_DID_NOT_BUILD = "the copy did not build with this site: {error}"
