"""The commands that paneltwin.mk calls: `python -m paneltwin_tb.runner.make COMMAND ARGUMENT…`."""

import os
import subprocess
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

from paneltwin_tb.runner import flags, tools
from paneltwin_tb.runner.tools import Simulator, ToolError
from paneltwin_tb.runner.variables import Variables, parse_simulator


def locate_tools(simulator_name: str, results_file: str, user_bin_directory: str) -> None:
    """Print the tool settings that paneltwin.mk needs to include cocotb's Makefile. On error, delete `results_file`."""
    from cocotb_tools import config

    try:
        tools.require_make_safe_paths(config.makefiles_dir)
        # `cocotb-config --pygpi-entry-point` would import cocotb and pytest only to find this file.
        pygpi = config.base_cocotb_dir / f"simulator{EXTENSION_SUFFIXES[0]}"
        libpython = tools.require_libpython().replace(" ", "%20")
        output_fields = [config.makefiles_dir / "Makefile.sim", libpython, f"{pygpi},initialize", "-", "-"]
        if parse_simulator(simulator_name) is Simulator.VERILATOR:
            if not user_bin_directory:
                verilator = tools.find_verilator()
                output_fields[3:] = Path(verilator.program).parent, "{}.{:03}".format(*verilator.release)
            output_fields += [f"-j{os.process_cpu_count()}", *flags.get_make_variables()]
        elif not user_bin_directory:
            tools.require_program("iverilog", "iverilog")
    except ToolError:
        Path(results_file).unlink(missing_ok=True)
        raise
    print(*output_fields)


def compile_hdl(compiler: str, *arguments: str) -> None:
    """Run `compiler` with `arguments` and paneltwin's flags. This wraps the compiler in cocotb's recipe."""
    from paneltwin_tb.runner.compilation import compile_bench

    def run_compiler(all_arguments: list[str]) -> str:
        process = subprocess.run([compiler, *all_arguments], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        sys.stderr.buffer.write(process.stdout)
        if process.returncode:
            raise ToolError(f"{Path(compiler).name} failed with status {process.returncode}.")
        return os.fsdecode(process.stdout)

    variables = Variables()
    variables.validate()
    os.environ["PATH"] = os.pathsep.join([str(Path(compiler).parent), os.environ["PATH"]])
    options, directory = variables.get_build_options(), Path(variables["SIM_BUILD"])
    for note in compile_bench(options, arguments, directory, Path(), run_compiler):
        print(f"paneltwin: {note}")


def run_simulation(make_pid: str, *command: str) -> None:
    """Run `command` under the supervisor. This wraps the simulator in cocotb's recipe."""
    from paneltwin_tb.runner.supervisor import supervise_simulator

    options = replace(Variables().get_run_options(), owner_pid=int(make_pid), is_listing=_is_listing())
    supervise_simulator(command, options)


def _is_listing() -> bool:
    return os.environ.get("COCOTB_LIST_TESTS", "").lower() in ("1", "yes", "y", "on", "true", "enable")


def check_results() -> None:
    """Exit with 1 if a test failed or none ran. cocotb's check exits with the failure count, which wraps at 256."""
    from cocotb_tools.check_results import get_results

    results_file = Path(os.environ["COCOTB_RESULTS_FILE"])
    if _is_listing():
        return
    if not results_file.exists():
        raise ToolError(f"the simulation did not write {results_file}.")
    test_count, failure_count = get_results(results_file)
    raise SystemExit(1 if failure_count or not test_count else 0)


def describe_bench(*arguments: str) -> None:
    """Write the `BenchDescription` to the file that PANELTWIN_DESCRIPTION names. `---` separates the argument lists."""
    import pickle

    from paneltwin_tb.runner.description import DESCRIPTION_VARIABLE, BenchDescription

    argument_lists: list[list[str]] = [[]]
    for argument in arguments:
        if argument == "---":
            argument_lists.append([])
        else:
            argument_lists[-1].append(argument)
    variables = Variables()
    variables.validate()
    if not variables.tops or not variables.modules:
        raise ToolError("the Makefile must set COCOTB_TOPLEVEL and COCOTB_TEST_MODULES.")
    options = variables.get_build_options()
    compile_arguments, make_arguments, prefix, run_arguments, plusargs = argument_lists
    if options.simulator is Simulator.ICARUS:
        compile_arguments += [f"-s{top}" for top in variables.tops[1:]]
    env = {
        name: value for name, value in os.environ.items() if not name.startswith(("PANELTWIN_MAKE_", "MAKE", "MFLAGS"))
    }
    if directory := variables[f"{options.simulator.upper()}_BIN_DIR"]:
        env["PATH"] = os.pathsep.join([str(Path(directory).resolve()), env["PATH"]])
    description = BenchDescription(
        options, variables.get_run_options(), variables.timescale, variables.modules, compile_arguments, make_arguments,
        prefix, run_arguments, plusargs, env,
    )  # fmt: skip
    Path(env.pop(DESCRIPTION_VARIABLE)).write_bytes(pickle.dumps(description))


def clean_views() -> None:
    from paneltwin_tb.runner.views import remove_views

    remove_views(Path.cwd())


_COMMANDS: dict[str, Callable[..., None]] = {
    "locate": locate_tools,
    "compile": compile_hdl,
    "simulate": run_simulation,
    "check": check_results,
    "describe": describe_bench,
    "clean": clean_views,
}


if __name__ == "__main__":
    with tools.exit_on_error():
        _COMMANDS[sys.argv[1]](*sys.argv[2:])
