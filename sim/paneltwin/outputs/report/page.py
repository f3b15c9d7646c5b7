"""Writes report.html."""

import shlex
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path, PurePath

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from paneltwin.drafts import attach_filename
from paneltwin.inputs.values import format_quantity
from paneltwin.outputs.report import figures, tables
from paneltwin.outputs.report.overview import build_overview_plot
from paneltwin.outputs.report.plot import Plot
from paneltwin.outputs.report.recorder import Recorder
from paneltwin.results.result import Result

_MAX_REASONS = 3  # shown under the verdict; the tables list the rest
_PLOTLY_JS = "plotly/package_data/plotly.min.js"


def render_page(template: Path, path: Path, **values: object) -> None:
    """Render `template` to `path`. It extends frame.html, so `values` needs `name`, `verdict` and `command`."""
    loader = FileSystemLoader([template.parent, Path(__file__).parent])
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    plotly = Path(str(metadata.distribution("plotly").locate_file(_PLOTLY_JS))).read_text("utf-8")
    text = environment.get_template(template.name).render(values, version=metadata.version("paneltwin"), plotly=plotly)
    with attach_filename(path):
        path.write_text(text, "utf-8", "backslashreplace")


def write_report(path: Path, result: Result, recorder: Recorder, extra_plots: Sequence[Plot] = ()) -> None:
    plots = [*recorder.build_plots(result.mismatches), *extra_plots]
    leading_count = int(bool(result.mismatches))  # the first mismatch's plot precedes the tables
    plots.insert(leading_count, build_overview_plot(result, recorder.envelopes))
    titled_figures = [(plot.title, plot.caption, figures.build_scope_figure(plot)) for plot in plots]
    readings = [result.readings.get(f"gm{n}") for n in range(1, 8 * result.hardware.gammas + 1)]
    if volts := [value for value in readings if isinstance(value, float)]:
        titled_figures.append(("Gamma curve", "The outputs at the end of the run.", figures.build_gamma_figure(volts)))

    render_page(
        Path(__file__).with_name("page.html"),
        path,
        result=result,
        name=PurePath(result.command[1]).name,
        verdict=result.verdict,
        command=shlex.join(["paneltwin", *result.command]),
        length=format_quantity(result.seconds, "s"),
        reasons=result.failures[:_MAX_REASONS],
        findings=tables.build_finding_tables(result),
        logs=tables.build_log_tables(result),
        urgent=titled_figures[:leading_count],
        pictures=titled_figures[leading_count:],
    )
