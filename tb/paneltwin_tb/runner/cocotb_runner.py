"""Calls `cocotb_tools.runner` in a child process.

That runner blocks, and lets `os.environ` override its arguments. In a child, each call has an environment of its own.
"""

import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from cocotb_tools import config

from paneltwin_tb.runner import flags, tools
from paneltwin_tb.runner.flags import BuildOptions
from paneltwin_tb.runner.tools import Simulator, ToolError

#: Variables that would override the arguments of a call, or that belong to a make or pytest that started this process.
INHERITED_VARIABLES = (
    "COCOTB_RANDOM_SEED", "COCOTB_RESULTS_FILE", "COCOTB_TEST_FILTER", "COCOTB_TESTCASE", "COCOTB_LIST_TESTS", "GUI",
    "MAKEFLAGS", "MAKELEVEL", "MFLAGS", "MODULE", "PYTEST_CURRENT_TEST", "RANDOM_SEED", "SIM_CMD_PREFIX",
    "SIM_CMD_SUFFIX", "TESTCASE", "TOPLEVEL", "WAVES", "WAVES_FROM", "WAVES_TO",
)  # fmt: skip


def get_clean_environment() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if name not in INHERITED_VARIABLES}


def get_tool_environment(simulator: Simulator, path: str) -> dict[str, str]:
    """Return the variables that let cocotb's runner find the tools, given the current search `path`."""
    directories, variables = [str(Path(sys.executable).parent)], {}
    if simulator is Simulator.VERILATOR:
        tools.require_make_safe_paths(config.libs_dir)
        verilator = tools.find_verilator()
        directories.insert(0, str(Path(verilator.program).parent))
        variables["MAKEFLAGS"] = " ".join([f"-j{os.process_cpu_count()}", *flags.get_make_variables()])
    else:
        tools.require_program("iverilog", "iverilog")
    return variables | {"PATH": os.pathsep.join([*directories, path])}


def build_hdl(
    options: BuildOptions,
    arguments: Sequence[str],
    directory: Path,
    cwd: Path,
    timescale: tuple[str, str],
    env: Mapping[str, str] = {},
    make_arguments: Sequence[str] = (),
) -> str:
    """Compile `arguments`, which are flags and source files, into `directory`. Return the tools' output."""
    tools.require_libpython()  # report its absence before the compilation
    environment = get_clean_environment() | dict(env)
    environment |= get_tool_environment(options.simulator, environment["PATH"])
    is_verilator = options.simulator is Simulator.VERILATOR
    if is_verilator:
        tools.require_make_safe_paths(directory)
        environment["MAKEFLAGS"] += "".join(" " + argument.replace(" ", "\\ ") for argument in make_arguments)
    keywords = {
        "hdl_toplevel": options.top, "build_args": list(arguments), "build_dir": directory, "cwd": cwd, "always": True,
        "timescale": timescale, "waves": is_verilator and any(argument.startswith("--trace") for argument in arguments),
    }  # fmt: skip
    log = directory / "build.log"
    status = wait_for_process(_start_runner(options.simulator, "build", keywords, environment, log))
    output = log.read_text("utf-8", "replace")
    if status:
        raise ToolError(f"the build for {options.simulator} failed:\n{tools.get_last_lines(output)}")
    return output


def start_test(
    simulator: Simulator,
    keywords: Mapping[str, Any],
    env: Mapping[str, str],
    log: Path,
    stdin: int = subprocess.DEVNULL,
) -> subprocess.Popen[bytes]:
    """Start the runner's `test` with `keywords`, in the environment `env`. The simulator inherits `stdin`."""
    environment = {**env, "PATH": get_tool_environment(simulator, env["PATH"])["PATH"]}
    if simulator is Simulator.ICARUS:  # The runner ends the command with -none, which disables $dumpvars.
        environment["SIM_CMD_SUFFIX"] = "-vcd"
    return _start_runner(simulator, "test", {"hdl_toplevel_lang": "verilog", **keywords}, environment, log, stdin)


def wait_for_process(process: subprocess.Popen[bytes]) -> int:
    """Return the exit status of `process`. An exception such as KeyboardInterrupt terminates it."""
    try:
        return process.wait()
    finally:
        stop_process(process)


def stop_process(process: subprocess.Popen[bytes]) -> None:
    """Terminate `process` and its descendants, if it is still running."""
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGTERM)  # lets the supervisor clean up
            time.sleep(0.2)
            os.killpg(process.pid, signal.SIGKILL)  # for Icarus in a zero-delay loop
    process.wait()


def _start_runner(
    simulator: Simulator,
    method: str,
    keywords: Mapping[str, Any],
    env: Mapping[str, str],
    log: Path,
    stdin: int = subprocess.DEVNULL,
) -> subprocess.Popen[bytes]:
    """Start a child process that calls the runner's `method` with `keywords`.

    The child has its own session, so that SIGINT reaches only the caller, which decides how to terminate it.
    """
    search_path = [*env.get("PYTHONPATH", "").split(os.pathsep), *sys.path]
    environment = {**env, "PYTHONPATH": os.pathsep.join(os.path.realpath(entry) for entry in search_path if entry)}
    with tempfile.TemporaryFile() as request, log.open("wb") as output:
        pickle.dump((str(simulator), method, dict(keywords), os.getpid()), request)
        request.seek(0)
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, str(request.fileno())], stdin=stdin, stdout=output, stderr=output,
            env=environment, pass_fds=[request.fileno()], start_new_session=True,
        )  # fmt: skip


def _stop_after_caller(caller_pid: int) -> None:
    while os.getppid() == caller_pid:
        time.sleep(0.5)
    time.sleep(1)  # A simulator that is not hung detects the caller's exit, and closes its files.
    os.killpg(0, signal.SIGKILL)


def main() -> None:
    from cocotb_tools.runner import get_runner

    with os.fdopen(int(sys.argv[1]), "rb") as request:
        simulator, method, keywords, caller_pid = pickle.load(request)
    threading.Thread(target=_stop_after_caller, args=[caller_pid], daemon=True).start()
    runner = get_runner(simulator)
    runner.log.disabled = True
    try:
        getattr(runner, method)(**keywords)
    except RuntimeError:  # A command has failed, and has printed the reason.
        raise SystemExit(1) from None


if __name__ == "__main__":
    main()
