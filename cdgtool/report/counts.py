"""Counts and shares in words. This imports nothing, so that `coverage show` starts quickly."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(part: int, whole: int) -> str:
    """Rounded down, so that 100% means that nothing is left."""
    return f"{1000 * part // whole / 10:.1f}%" if whole else "0.0%"
