"""The board tops, from source to bitstream."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from paneltwin_flows.fpga import flow
from paneltwin_flows.fpga.flow import Device
from paneltwin_tb.board.layout import BOARD_HDL, RTL, get_dropin_sources, get_rtl_sources

FOLDER = RTL / "fpga"
#: The iCEBreaker's clock frequency and pin constraints
CLK_HZ, PINS = 12_000_000, FOLDER / "icebreaker.pcf"
#: Required for simulation in addition to `get_fpga_sources()`
OSCILLATOR_MODEL = BOARD_HDL / "fpga" / "SB_HFOSC.v"
#: The 8 cells of an iCE40 tile share one clock enable. With many small enable groups, nextpnr cannot place a full UP5K.
ICE40_OPTIONS = ("-dffe_min_ce_use", "4")


@dataclass(frozen=True)
class Revision:
    names: str  # display text
    pattern: str  # regex for the version printed on the board, without the leading v
    site_overrides: Mapping[str, str] = field(default_factory=dict)  # default site -> this revision's site


@dataclass(frozen=True)
class Board:
    device: Device
    clk_hz: int
    pins: Path
    revisions: tuple[Revision, ...] = ()  # the first is the default

    def find_revision(self, version: str | None = None) -> Revision | None:
        """Return the revision that matches `version`. Raise ValueError if its pinout is unknown."""
        if version is None:
            return self.revisions[0] if self.revisions else None
        for revision in self.revisions:
            if re.fullmatch(revision.pattern, version.strip().lower().removeprefix("v")):
                return revision
        if not self.revisions:
            raise ValueError("this top has the same pins on every revision")
        known_revisions = "; ".join(revision.names for revision in self.revisions)
        raise ValueError(f"the pins of {version!r} are not known. The revisions are {known_revisions}")

    def get_pin_constraints(self, version: str | None = None) -> str:
        text, revision = self.pins.read_text("utf-8"), self.find_revision(version)
        for default_site, site in revision.site_overrides.items() if revision else ():
            text = text.replace(f'SITE "{default_site}"', f'SITE "{site}"')
        return text


_ULX3S_REVISIONS = (
    Revision("v2.x, v3.0.x and v3.1.4", r"2(\.(\d+|x)){0,2}|3\.0(\.(\d+|x))?|3\.1\.4"),
    Revision("v3.1.6 and v3.1.7", r"3\.1\.[67]", {"L2": "F1"}),  # the ESP32's GPIO0
    Revision("v1.7", r"1\.7", {"R18": "W1"}),  # the button UP
)


#: Keyed by top module name, which is also a file stem in FOLDER
BOARDS = {
    "icebreaker": Board(flow.UP5K, CLK_HZ, PINS),
    "icebreaker_demo": Board(flow.UP5K, CLK_HZ, PINS),
    "ulx3s_demo": Board(Device("ecp5", "12k", "CABGA381"), 25_000_000, FOLDER / "ulx3s.lpf", _ULX3S_REVISIONS),
}
TOPS = tuple(BOARDS)


def get_fpga_sources() -> list[Path]:
    return [*get_rtl_sources(), *get_dropin_sources(), *sorted(FOLDER.glob("*.v"))]


def synthesize_top(top: str) -> flow.Netlist:
    family = BOARDS[top].device.family
    return flow.synthesize(top, get_fpga_sources(), family, ICE40_OPTIONS if family == "ice40" else ())


def place_top(top: str, part: str | None = None, revision: str | None = None) -> flow.Placement:
    """Place and route `top`. `part` overrides the FPGA size for a board that is sold with several."""
    board = BOARDS[top]
    device = replace(board.device, part=part or board.device.part)
    return flow.place_and_route(synthesize_top(top).path, board.clk_hz, board.get_pin_constraints(revision), device)
