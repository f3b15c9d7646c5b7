"""Serves the twin as /dev/i2c-N while one program runs."""

import os
import platform
import shlex
import shutil
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from paneltwin.drafts import attach_filename
from paneltwin.errors import InputError
from paneltwin.host import sandbox
from paneltwin.host.diagnosis import generate_diagnostics
from paneltwin.host.program import Program
from paneltwin.host.server import BusServer
from paneltwin.outputs import console
from paneltwin.panel import Panel
from paneltwin.results.options import RunOptions
from paneltwin.results.result import Result
from paneltwin.scenario.file import Scenario
from paneltwin_tb.runner import tools
from paneltwin_tb.runner.cache import get_or_build

_SHIM = Path(__file__).with_name("shim")
_MAX_DIRECTORY_LENGTH = 70  # bytes; a socket's whole path may have 107


def _build_shim() -> Path:
    libc, version = platform.libc_ver()
    if libc != "glibc":
        raise InputError("exec needs a Linux with glibc. Elsewhere, give your code the `bus` of a paneltwin.Panel.")
    command = [tools.find_compiler(), "-std=gnu11", "-O2", "-fPIC", "-shared", "-pthread", "-o", "shim.so"]
    sources = sorted(_SHIM.glob("*.c"))

    def compile_shim(directory: Path) -> Path:
        as_c = [word for source in sources for word in ("-x", "c", str(source))]  # g++ needs it before each file
        tools.run_command([*command, *as_c, "-Wl,--no-as-needed", "-ldl", "-lrt", "-Wl,--as-needed"], directory)
        return directory / "shim.so"

    inputs: list[str | Path] = [*command, os.uname().machine, version, _SHIM / "shim.h", *sources]
    return get_or_build("i2c-shim.so", inputs, compile_shim)


def _build_sudo_wrapper() -> Path:
    """Return the `sudo` wrapper. It is in the build cache, because a temporary directory may be mounted noexec."""
    command = shlex.join([sys.executable, "-IS", str(Path(__file__).with_name("sudo.py"))])

    def write_script(directory: Path) -> Path:
        (directory / "sudo").write_bytes(os.fsencode(f'#!/bin/sh\nexec {command} "$@"\n'))
        (directory / "sudo").chmod(0o755)
        return directory / "sudo"

    return get_or_build("sudo", [ascii(command)], write_script)


def refuse_real_bus(bus: int, dev: Path = Path("/dev")) -> None:
    """Raise `InputError` if `bus` is an accessible real device: static programs and raw syscalls bypass the shim."""
    for node in sandbox.find_real_buses(dev):
        if node in (dev / f"i2c-{bus}", dev / "i2c" / str(bus)):
            raise InputError(
                f"{node} is a real device that you may open, so a stray transfer could reach hardware. Give --bus a "
                "number that this machine lacks, or run as a user who has no access to that device."
            )


def _list_buses_to_block() -> list[Path]:
    buses = sandbox.find_real_buses()
    if buses and not sandbox.is_landlock_available():
        console.announce(
            f"paneltwin: this kernel has no Landlock, so a static program could open {', '.join(map(str, buses))}. "
            "To rule that out, run as a user who has no access to them."
        )
        return []
    return buses


def _create_virtual_files(directory: Path, bus: int) -> None:
    """Create in `directory` the files that shim/paths.c substitutes for the system's."""
    device = f"i2c-{bus}"
    files = {
        "node": "",
        f"sys/bus/i2c/devices/{device}/name": "paneltwin\n",
        f"sys/class/i2c-adapter/{device}/name": "paneltwin\n",
        f"sys/class/i2c-dev/{device}/name": "paneltwin\n",
        f"sys/class/i2c-dev/{device}/device/name": "paneltwin\n",
        f"sys/class/i2c-dev/{device}/dev": f"89:{bus}\n",
        "proc/bus/i2c": f"{device}\ti2c\tpaneltwin\tI2C adapter\n",  # for i2cdetect -l
    }
    for name, text in files.items():
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        with attach_filename(directory / name):
            (directory / name).write_text(text, "utf-8")
    (directory / "node").chmod(0o660)
    (directory / "bin").mkdir()
    (directory / "bin/sudo").symlink_to(_build_sudo_wrapper())


def _build_environment(bus: int, socket: Path, shim: Path) -> dict[str, str]:
    if {" ", ":"} & set(str(shim)):  # LD_PRELOAD has no way to quote them
        link = socket.with_name("shim.so")
        link.symlink_to(shim)
        shim = link
    path = [str(socket.with_name("bin")), *os.get_exec_path(), "/usr/sbin", "/sbin"]  # Debian has i2c-tools in sbin
    return dict(os.environ) | {
        "ASAN_OPTIONS": f"{os.environ.get('ASAN_OPTIONS', '')}:verify_asan_link_order=0".lstrip(":"),
        "LD_PRELOAD": f"{os.environ.get('LD_PRELOAD', '')} {shim}".strip(),
        "PANELTWIN_BUS": str(bus),
        "PANELTWIN_SOCKET": str(socket),
        "PATH": os.pathsep.join(path),
    }


def _create_private_directory() -> tempfile.TemporaryDirectory[str]:
    default_directory = os.fsencode(tempfile.gettempdir())
    fits = len(default_directory) <= _MAX_DIRECTORY_LENGTH and not set(b" :") & set(default_directory)
    return tempfile.TemporaryDirectory(prefix="paneltwin-", dir=None if fits else "/tmp")


def run_program(command: Sequence[str], bus: int, scenario: Scenario, eeprom: Path | None, nack: str) -> int:
    """Return the exit status of `command`, or 1 if that is 0 and the RTL mismatched the model."""
    refuse_real_bus(bus)
    blocked_buses = _list_buses_to_block()
    shim = _build_shim()
    result = Result(["exec", *command], RunOptions(tools.Simulator.NATIVE, eeprom=eeprom), scenario.board.hardware)
    with _create_private_directory() as directory:
        socket = Path(directory) / "bus"
        _create_virtual_files(Path(directory), bus)
        env = _build_environment(bus, socket, shim)
        if command[0] in ("/usr/bin/sudo", "/bin/sudo"):
            command = ["sudo", *command[1:]]
        if not shutil.which(command[0], path=env["PATH"]):
            raise InputError(f"{command[0]}: there is no such program, or it is not executable. Check the command.")
        with Panel(scenario, eeprom_file=eeprom, observers=[result.add], announce=console.announce, nack=nack) as panel:
            panel.closing_observers.append(result.add)
            with BusServer(socket, panel) as server:
                program = Program(command, env, lambda signalled: server.finish(immediately=signalled), blocked_buses)
                with program.supervise():
                    server.run_panel_loop()
            panel.close(check=False)
    result.mismatches = panel.mismatches
    paths = (shutil.which(name, path=env["PATH"]) for name in (command[0], *server.programs))
    programs = {Path(path).resolve() for path in paths if path}
    for text in generate_diagnostics(bus, bool(server.devices), server.other_buses, programs, shim):
        console.announce(f"paneltwin: {text}")
    console.print_findings(result)
    return program.status or int(bool(result.mismatches))
