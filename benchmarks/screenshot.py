"""Make the README's picture of the HTML report.

    python benchmarks/screenshot.py CAMPAIGN_FOLDER [PICTURE]

It needs Debian's chromium.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

from cdgtool.report.html import html_report
from cdgtool.store.reader import read_campaign

PICTURE = Path(__file__).parent.parent / "docs" / "images" / "report.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("picture", type=Path, nargs="?", default=PICTURE)
    parser.add_argument("--size", default="1320,900", help="width,height")
    arguments = parser.parse_args()
    arguments.picture.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        page = Path(scratch, "report.html")
        page.write_text(html_report(read_campaign(arguments.folder)), encoding="utf-8")
        # Chromium will not start as root with its sandbox on, and containers run as root.
        options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--disable-background-networking"]
        options += [f"--user-data-dir={scratch}", f"--window-size={arguments.size}"]
        screenshot = f"--screenshot={arguments.picture.absolute()}"
        subprocess.run(["chromium", *options, screenshot, page.as_uri()], check=True, capture_output=True)
    print(arguments.picture)


if __name__ == "__main__":
    main()
