"""The Jinja2 templates and assets in `assets/`."""

from __future__ import annotations

from jinja2 import Environment, PackageLoader, StrictUndefined, Template, select_autoescape


def template_named(name: str) -> Template:
    environment = Environment(
        loader=PackageLoader("cdgtool.report", "assets"),
        autoescape=select_autoescape(["html.j2"]),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template(name)
