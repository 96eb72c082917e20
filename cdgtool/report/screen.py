"""Lines for a terminal. All text goes out as text: never as markup, and never with a control character."""

from __future__ import annotations

from typing import IO

from rich.cells import cell_len
from rich.console import Console
from rich.text import Text

from cdgtool.text import terminal_text

Part = str | tuple[str, str]  # text, or text and its style


class Screen:
    def __init__(self, file: IO[str] | None = None) -> None:
        self._console = Console(file=file, highlight=False, markup=False, emoji=False, soft_wrap=True)
        self.width = min(self._console.width, 120) if self._console.is_terminal else 100
        self.unicode = self._console.encoding.startswith("utf")

    def line(self, *parts: Part) -> None:
        """A line that is too long is left for the terminal to fold, so that it can be copied whole."""
        text = Text()
        for part in parts:
            words, style = (part, "") if isinstance(part, str) else part
            encoding = self._console.encoding
            text.append(terminal_text(words).encode(encoding, "backslashreplace").decode(encoding), style)
        text.rstrip()
        self._console.print(text)

    def heading(self, title: str, note: str = "") -> None:
        self.line()
        self.line((title, "bold"), (f"  {note}", "dim"))


def fitted(text: str, width: int) -> str:
    """`text` padded or cut to a width. The middle goes, as the ends of a name say the most."""
    text = terminal_text(text)
    if len(text) > width:
        head = (width - 3) // 3
        text = f"{text[:head]}...{text[len(text) - (width - 3 - head) :]}"
    return text + " " * (width - cell_len(text))
