"""Reports and exports by the name of their format. Each is imported only when asked for."""

from __future__ import annotations

import io
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    from cdgtool.report.exports.summary import Suite
    from cdgtool.store.record import CampaignRecord

REPORTS = {
    "json": "json_report:json_report",
    "csv": "csv_report:csv_report",
    "html": "html:html_report",
    "junit": "junit:junit_report",
}
EXPORTS = {
    "json": "data:json_export",
    "yaml": "data:yaml_export",
    "shell": "script:script_export",
    "riscv-dv": "riscv_dv:riscv_dv_export",
    "dvsim": "dvsim:dvsim_export",
    "systemverilog": "systemverilog:systemverilog_export",
}
WARNINGS = {
    "riscv-dv": "riscv_dv:riscv_dv_warnings",
    "dvsim": "dvsim:dvsim_warnings",
    "systemverilog": "systemverilog:systemverilog_warnings",
}


def report_text(record: CampaignRecord, name: str, output: Path | None = None) -> str:
    """A page's links start at the folder of its `output`."""
    if name == "html":
        from cdgtool.report.html import html_report

        return html_report(record, output.parent if output else None)
    if name == "terminal":
        from cdgtool.report.terminal import print_report

        text = io.StringIO()
        print_report(record, text)
        return text.getvalue()
    module, _, function = REPORTS[name].partition(":")
    return getattr(import_module(f"cdgtool.report.{module}"), function)(record)


def export_warnings(record: CampaignRecord, suite: Suite, name: str) -> list[str]:
    """What the format cannot hold of the tests that ran."""
    warnings = [record.moved] if record.moved else []
    if name in WARNINGS:
        module, _, function = WARNINGS[name].partition(":")
        warnings += getattr(import_module(f"cdgtool.report.exports.{module}"), function)(record, suite)
    return warnings


def export_text(record: CampaignRecord, suite: Suite, name: str) -> str:
    module, _, function = EXPORTS[name].partition(":")
    return getattr(import_module(f"cdgtool.report.exports.{module}"), function)(record, suite)
