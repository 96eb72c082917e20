"""The CSV report: one row per event."""

from __future__ import annotations

import csv
import io

from cdgtool.report.json_report import event_fields
from cdgtool.store.record import CampaignRecord
from cdgtool.text import csv_cell

COLUMNS = ("target", "covered", "hits", "first_hit", "covered_at", "hit_rate", "excluded", "waived", "verdict")


def csv_report(record: CampaignRecord) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(("event", *COLUMNS))
    for event in event_fields(record):
        cells = (event[column] for column in COLUMNS)
        writer.writerow([csv_cell(event["name"]), *(str(c).lower() if isinstance(c, bool) else c for c in cells)])
    return text.getvalue()
