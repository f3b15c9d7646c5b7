import json
import re
import subprocess
import tracemalloc
from base64 import b64decode
from contextlib import contextmanager
from html import unescape
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import numpy as np
import pytest

from captures.traffic import SESSION, encode_symbols, synthesize_rows
from paneltwin.captures.writers import write_vcd
from paneltwin.cli import main
from paneltwin.outputs.report.envelope import Envelope
from paneltwin_flows.system import find_program
from paneltwin_models.ccfl import CcflModel
from paneltwin_tb.board.layout import ROOT

OVERCURRENT = 'eeprom.ccfl0.LOC = 1\nstep = [{ wait = "5 ms" }, { set.lcm3 = "3.6 V" }, { wait = "0.25 s" }]'


class ReportPage:
    def __init__(self, directory):
        self.path = directory / "report.html"
        self.text = self.path.read_text("utf-8").partition("<noscript>")[0]  # without Plotly itself
        self.sections = dict(re.findall(r'<section id="(.*?)">(.*?)</section>', self.text, re.DOTALL))
        self.verdict = re.search(r'id="verdict" class="(\w+)"', self.text)[1]

    def get_plotly_figure(self, section):
        return json.loads(re.search(r'application/json">(.*?)</script>', self.sections[section], re.DOTALL)[1])

    def get_row_trace(self, section, row):
        """Return the x and y arrays of the first trace in `section` whose row label is `row`."""
        figure = self.get_plotly_figure(section)
        axis_number = [label["text"] for label in figure["layout"]["annotations"]].index(row) + 1
        y_axis = f"y{axis_number}" if axis_number > 1 else "y"
        trace = next(trace for trace in figure["data"] if trace["yaxis"] == y_axis)
        return [np.frombuffer(b64decode(trace[axis]["bdata"]), trace[axis]["dtype"]) for axis in "xy"]

    def find_row_edges(self, section, row, step=1):
        ms, levels = self.get_row_trace(section, row)
        return ms[1:][np.diff(levels) == step]


def run_scenario(directory, scenario, *options):
    (directory / "scenario.toml").write_text(scenario, "utf-8")
    main(["run", str(directory / "scenario.toml"), "--sim", "native", "--out", str(directory), *options])
    return ReportPage(directory)


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    return run_scenario(tmp_path_factory.mktemp("demo"), (ROOT / "sim" / "scenarios" / "demo.toml").read_text("utf-8"))


def test_report_contains_verdict_measurements_and_logs(demo):
    assert demo.verdict == "passed"
    assert "<td>stagger2</td><td>1.52 ms</td><td>1.52 ms ± 20 µs</td>" in demo.sections["measured-against-expected"]
    assert "BDS3 = 4Bh" in demo.sections["bus-log"]
    assert "<td>lamp 4</td><td>struck</td>" in demo.sections["events"]


def test_the_plots_show_the_datasheets_numbers(demo):
    first = demo.find_row_edges("phasing", "GA1")[0]
    for gate, microseconds in (("GA2", 5), ("GB1", 10), ("GA3", 10), ("GA4", 15)):
        rises = demo.find_row_edges("phasing", gate)
        assert rises[rises > first][0] - first == pytest.approx(microseconds * 1e-3, abs=1e-4)

    widths = demo.get_row_trace("soft-start", "GA1 width<br>µs")[1]
    assert widths[:12] == pytest.approx(np.repeat([1, 2, 3, 4, 5, 6], 2) / 32 * 20, abs=0.05)

    ms, current = demo.get_row_trace("bursts", "lamp 3<br>mA RMS")
    assert ms[np.flatnonzero(current)[0]] - demo.find_row_edges("bursts", "PSYNC")[0] == pytest.approx(3.0, abs=0.08)
    assert 1550 <= demo.get_row_trace("strike", "lamp 1<br>V peak")[1].max() < 1650
    assert demo.get_row_trace("supply-current", "supply<br>A")[1].max() > 1
    assert demo.get_plotly_figure("gamma-curve")["data"][0]["y"][0] == pytest.approx(11.796, abs=1e-3)


@contextmanager
def serve_page(page):
    """Serve `page` and yield its URL. Ubuntu's Chromium is a snap, which cannot read the temporary directory."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200 if self.path == "/" else 204)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(page.encode() * (self.path == "/"))

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


@pytest.mark.signoff
def test_chromium_draws_every_plot_with_no_error_and_zooms(demo, tmp_path):
    zoom = """<script>
        const plot = document.querySelector("#bursts .plot");
        const ticks = () => [...plot.querySelectorAll(".xtick text")].map(tick => +tick.textContent);
        const before = ticks();
        plot.on("plotly_relayout", () => document.title = `zoomed ${ticks()[0] > before[0]}`);
        plot.querySelector('[data-title="Zoom in"]').click();
        </script>"""
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking disable-component-update"
    flags += " disable-sync enable-logging=stderr dump-dom"
    flags += " no-sandbox"  # the page is our own, and root, containers and Ubuntu 24.04 cannot start the sandbox
    command = [find_program("chromium"), *(f"--{flag}" for flag in flags.split()), f"--user-data-dir={tmp_path}"]
    with serve_page(demo.path.read_text("utf-8") + zoom) as url:
        result = subprocess.run([*command, url], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert "CONSOLE" not in result.stderr  # where a blocked request or a script's error would show
    rendered = result.stdout.partition("<main>")[2].partition("</main>")[0]
    assert rendered.count("js-plotly-plot") == 7
    assert rendered.count('class="js-line"') > 40
    assert "<title>zoomed true</title>" in result.stdout


def test_a_fault_early_in_a_long_run_keeps_its_detail(tmp_path):
    page = run_scenario(tmp_path, OVERCURRENT, "--waves", "none")
    (asserted,) = page.find_row_edges("fault", "FAULT", -1)
    assert asserted == pytest.approx(5.01, abs=2e-3)
    assert asserted - 0.021 < page.find_row_edges("fault", "GA3")[-1] < asserted
    assert "Lamp 3 enters the Fault State: overcurrent" in page.sections["fault"]


def test_the_first_mismatch_is_shown_in_context(tmp_path, monkeypatch):
    original_init = CcflModel.__init__

    def init_with_other_profile(self, *arguments, eeprom, **keywords):
        original_init(self, *arguments, eeprom=b"\x21\x44" + eeprom[2:], **keywords)

    monkeypatch.setattr(CcflModel, "__init__", init_with_other_profile)
    monkeypatch.setattr(CcflModel, "eeprom", property(lambda self: b"\x21\x43" + bytes(self._memory.eeprom[2:])))
    page = run_scenario(tmp_path, "[[step]]\nwait = '0.1 s'\n")
    assert page.verdict == "failed"
    assert next(iter(page.sections)) == "first-mismatch"
    assert re.search(r"soft-start cycle 5: GA was 1\.\d\d µs wide", page.sections["first-mismatch"])
    cursor = page.get_plotly_figure("first-mismatch")["layout"]["shapes"][0]["x0"]
    rises = page.find_row_edges("first-mismatch", "GA1")
    assert rises[4] == pytest.approx(cursor, abs=1e-4)
    assert len(rises) >= 8


@pytest.mark.signoff
def test_a_board_with_no_controller_has_no_lamp_plots_and_shows_its_hazard(tmp_path):
    page = run_scenario(tmp_path, "[board]\ncontrollers = []\nvhh = '15.5 V'\n[[step]]\nwait = '0.1 ms'\n")
    assert list(page.sections) == ["hazards", "the-whole-run", "gamma-curve", "events"]


def test_replay_report_escapes_file_and_channel_names(tmp_path):
    capture = tmp_path / "<b>a&b{{7*7}}.vcd"
    write_vcd(capture, synthesize_rows(encode_symbols(SESSION)), ["</script>", "<i>data"])
    assert main(["replay", str(capture), "--out", str(tmp_path)]) == 1
    page = ReportPage(tmp_path)
    assert not re.search(r"<[bi]>|top.</script>", page.text)
    assert all(name in unescape(page.text) for name in (capture.name, "top.</script>", "top.<i>data"))
    assert "DIFFERS: GM2 is 80h from the twin, and 5Ah in the recording" in page.sections["bus-log"]


def test_40_second_envelope_preserves_single_cycle_peak_in_bounded_memory():
    envelope = Envelope(3000)
    tracemalloc.start()
    for batch in range(800):
        ticks = (np.arange(2500) + 2500 * batch) * 240
        envelope.add(ticks, np.select([ticks == 240 * 123_457, ticks == 240 * 1_500_001], [9.0, -3.0], 5.0))
    ticks, values = envelope.get_points()
    _, peak_bytes = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak_bytes < 3e6
    assert 1500 <= len(ticks) <= 3003
    assert (values.max(), values.min(), values[-1]) == (9, -3, 5)
    assert ticks[values.argmax()] / 12e6 == pytest.approx(123_457 * 20e-6, abs=0.08)


@pytest.mark.signoff
def test_the_report_of_a_40_second_run_is_under_10_mb(tmp_path):
    scenario = "[board]\nlamp2 = 'open'\n[eeprom.ccfl0]\nARD = 0\nLST = 1\n[[step]]\nwait = '40 s'\n"
    page = run_scenario(tmp_path, scenario, "--waves", "none")
    assert page.verdict == "passed"
    assert page.get_row_trace("the-whole-run", "lamps<br>V peak")[0][-1] == pytest.approx(40, abs=1e-3)
    assert page.path.stat().st_size < 10e6
