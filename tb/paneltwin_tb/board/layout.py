"""The HDL source paths, and the constants shared by Python and the board's HDL."""

import re
from enum import IntEnum
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
#: Holds `rtl`, `tb/hdl` and `sim/scenarios`: inside the package when installed from a wheel, else the checkout.
ROOT = _PACKAGE / "data" if (_PACKAGE / "data").is_dir() else _PACKAGE.parents[1]
RTL = ROOT / "rtl"
BOARD_HDL = ROOT / "tb" / "hdl"
_CORE_DIRECTORIES = ("common", "ccfl", "gamma")  # subdirectories of RTL
_CHIP_DIRECTORIES = (*_CORE_DIRECTORIES, "dropin")

_LAYOUT_SV = (BOARD_HDL / "paneltwin_layout.sv").read_text("utf-8")
#: The integer localparams of paneltwin_layout.sv.
LAYOUT = {name: int(value) for name, value in re.findall(r"localparam integer (\w+) = (-?\d+);", _LAYOUT_SV)}
_REALS = {name: float(value) for name, value in re.findall(r"localparam real (\w+) = (\S+);", _LAYOUT_SV)}
#: A controller biases LCM and OVD to PIN_BIAS volts through PIN_OHMS.
PIN_BIAS, PIN_OHMS = _REALS["PIN_BIAS"], _REALS["PIN_OHMS"]
#: With DC coupling, LCM gets the sense voltage minus a diode drop, times the divider's ratio.
LCM_DIODE_VOLTS, LCM_DIVIDER = _REALS["LCM_DIODE_VOLTS"], _REALS["LCM_DIVIDER"]

#: The chip sites on the board, in the order of every group of four bits below.
SITES = ("ccfl0", "ccfl1", "gamma0", "gamma1")

UNKNOWN_BIT = 63  # of a pin word: the simulator sampled X or Z


class Line(IntEnum):
    """Bit positions in the word of the board's shared lines."""

    SCL = 0
    SDA = 1
    SDA_PULL = 2  # one bit per site
    VCC_OK = 6  # one bit per site
    GAMMA_READY = 10  # two bits
    FAULT_N = 12
    LSYNC_DRIVERS = 13  # ccfl0, ccfl1, the external generator
    PSYNC_DRIVERS = 16
    BOTH_ON = 19  # eight channels


class State(IntEnum):
    """A channel's state, as on a controller's `state_o`."""

    OFF = 0
    WAIT = 1
    STRIKE = 2
    RUN = 3
    RETRY = 4
    FAULT = 5


#: The state transitions that docs/behaviour.md allows. Any other fails the run.
TRANSITIONS = {
    State.OFF: (State.WAIT, State.STRIKE, State.FAULT),
    State.WAIT: (State.OFF, State.STRIKE, State.FAULT),
    State.STRIKE: (State.OFF, State.WAIT, State.RUN, State.RETRY, State.FAULT),
    State.RUN: (State.OFF, State.WAIT, State.RETRY, State.FAULT),
    State.RETRY: (State.OFF, State.WAIT, State.STRIKE, State.FAULT),
    State.FAULT: (State.OFF,),
}


def get_lamp_number(site: str, channel: int) -> int:
    """Return the board's number, from 1, of the lamp on the zero-based `channel` of the controller at `site`."""
    return 4 * int(site[-1]) + channel + 1


def find_module_names(source: Path) -> list[str]:
    text = re.sub(r"//.*|/\*[\s\S]*?\*/", "", source.read_text("utf-8", "replace"))
    return re.findall(r"\b(?:module|interface)\s+(?:automatic\s+)?(\w+)", text)


def _get_builtin_sources(*directories: str) -> list[Path]:
    return [path for directory in directories for path in sorted((RTL / directory).glob("*.v"))]


def _get_user_sources(rtl: Path) -> list[Path]:
    """Return the Verilog files under `rtl`, excluding `fpga` directories and hidden paths."""
    files = [path for path in sorted(rtl.rglob("*")) if path.suffix in (".v", ".sv") and path.is_file()]
    return [path for path in files if not any(part == "fpga" or part[0] == "." for part in path.relative_to(rtl).parts)]


def _find_overridden_sources(user_sources: list[Path]) -> set[Path]:
    """Return the built-in sources whose file or module name also occurs in `user_sources`."""
    names = {name for path in user_sources for name in (path.stem, *find_module_names(path))}
    return {path for path in _get_builtin_sources(*_CHIP_DIRECTORIES) if path.stem in names}


def get_rtl_directory_error(rtl: Path) -> str:
    """Return the reason why `rtl` is not a valid RTL directory, or "" if it is valid."""
    if not rtl.is_dir():
        return "is a file" if rtl.exists() else "does not exist"
    if not (user_sources := _get_user_sources(rtl)):
        return "has no Verilog"
    builtin_names = {path.stem for path in _get_builtin_sources(*_CHIP_DIRECTORIES)}
    for path in user_sources:
        if path.stem in builtin_names and path.stem not in find_module_names(path):
            return f"has no module {path.stem} in its file {path.name}"
    if not _find_overridden_sources(user_sources):
        return "has no file or module that takes the place of one of the RTL's"
    return ""


def get_chip_sources(rtl: Path = RTL) -> list[Path]:
    """Return the core and drop-in sources. `rtl` may contain a subset, which overrides the built-in files."""
    user_sources = [] if rtl == RTL else _get_user_sources(rtl)
    replaced = _find_overridden_sources(user_sources)
    return [*user_sources, *(path for path in _get_builtin_sources(*_CHIP_DIRECTORIES) if path not in replaced)]


def get_rtl_sources(rtl: Path = RTL) -> list[Path]:
    """Return the sources of the three cores, or an empty list if `rtl` is invalid."""
    if rtl == RTL:
        return _get_builtin_sources(*_CORE_DIRECTORIES)
    dropin_names = {path.stem for path in get_dropin_sources()}
    sources = [] if get_rtl_directory_error(rtl) else get_chip_sources(rtl)
    cores = [path for path in sources if path.parent.name != "dropin" and path.stem not in dropin_names]
    return sorted(cores, key=lambda path: ((*_CORE_DIRECTORIES, path.parent.name).index(path.parent.name), path.name))


def get_dropin_sources() -> list[Path]:
    """Return the sources of the embedded and drop-in modules, which depend on the cores."""
    return _get_builtin_sources("dropin")


def get_lamp_sources() -> list[Path]:
    """Return `paneltwin_lamps` and the chips' monitors in compilation order. They must precede the chips."""
    names: tuple[str, ...] = ("layout", "settings", "inverter", "inverters", "supply_meter", "crosstalk", "lamps")
    names += ("monitor", "probe", "wrapper_model")
    return [BOARD_HDL / f"paneltwin_{name}.sv" for name in names]


def get_socket_sources() -> list[Path]:
    """Return the sockets, in which a test drives all of a core's inputs. They must follow the lamp sources."""
    return [BOARD_HDL / f"paneltwin_{name}.sv" for name in ("resistor_strings", "controller_socket", "gamma_socket")]


def get_board_sources() -> list[Path]:
    """Return the SystemVerilog sources of a Panel's board in compilation order."""
    layout_sources = [BOARD_HDL / "paneltwin_layout.sv", BOARD_HDL / "board_layout.sv"]
    bench_parts = ("lamps", "crosstalk", "settings", "probe", "wrapper_model", "controller_socket", "gamma_socket")
    excluded = {*layout_sources, *(BOARD_HDL / f"paneltwin_{name}.sv" for name in bench_parts)}
    return [*layout_sources, *sorted(set(BOARD_HDL.glob("*.sv")) - excluded)]
