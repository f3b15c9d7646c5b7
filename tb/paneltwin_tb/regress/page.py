"""Renders a regression's summary as one HTML page without JavaScript."""

import os
import shlex
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from paneltwin_tb.coverage.bins import get_bin_kind
from paneltwin_tb.coverage.code import KINDS
from paneltwin_tb.regress.summary import Data, get_percent

_TEMPLATE = Path(__file__).with_name("page.html")


def render_page(summary: Data, directory: Path, template: Path = _TEMPLATE, **values: object) -> str:
    """Return the HTML of `summary` for `directory`. A custom `template` extends page.html, and may use `values`."""
    loader = FileSystemLoader([template.parent, _TEMPLATE.parent])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {"percent": get_percent, "kind_of": get_bin_kind, "shell_quote": shlex.quote}
    environment.filters["relative"] = lambda path: os.path.relpath(path, directory)
    html = environment.get_template(template.name).render(summary, code_kinds=KINDS, **values)
    return html.encode("utf-8", "backslashreplace").decode()
