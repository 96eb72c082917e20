"""Campaign files by path, or by the name of one that ships in the package."""

from __future__ import annotations

from pathlib import Path

from cdgtool.config.suggest import closest, listing
from coverage_models.errors import InputError

FILE_NAME = "campaign.yaml"

_PACKAGE = Path(__file__).resolve().parents[1]


def default_name(file: Path) -> str:
    """A campaign is named after its file, or after its folder if the file is just campaign.yaml."""
    return file.parent.name if file.stem == Path(FILE_NAME).stem and file.parent.name else file.stem


def shipped_campaigns() -> dict[str, Path]:
    folder = _PACKAGE / "_campaigns"
    if not folder.is_dir():  # a checkout
        folder = _PACKAGE.parent / "campaigns"
    files = {file.stem: file for file in folder.glob("*.yaml")}
    files.update({file.parent.name: file for file in folder.glob(f"*/{FILE_NAME}")})
    return dict(sorted(files.items()))


def find_campaign(given: str | Path) -> Path:
    """A file of that name comes first, then a shipped campaign, then a folder's campaign.yaml."""
    path, shipped = Path(given), shipped_campaigns()
    if path.exists() and not path.is_dir():
        return path
    if str(given) in shipped:
        return shipped[str(given)]
    if (path / FILE_NAME).is_file():
        return path / FILE_NAME
    if path.is_dir():
        raise InputError(f"this is a folder, and it has no {FILE_NAME}", "give the path of a campaign file", path)
    nearby = [str(file) for file in path.parent.glob("*.y*ml")]
    meant = closest(str(given), [*nearby, *shipped])
    fix = f"did you mean '{meant}'?" if meant else f"give the path of a campaign file, or one of: {listing(shipped)}"
    raise InputError("there is no such file, and no shipped campaign of that name", fix, path)
