"""Run a scenario and check it against the reference model."""

import argparse
from dataclasses import replace
from pathlib import Path

from paneltwin.errors import InputError
from paneltwin.results.options import RunOptions, add_run_options, format_path
from paneltwin_tb.runner.tools import Simulator


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a TOML file")
    add_run_options(parser)
    parser.add_argument(
        "--spice", type=Path, metavar="NETLIST", help="your own inverter circuit, run in ngspice; implies --sim native"
    )
    parser.add_argument(
        "--probe", action="append", default=[], metavar="NODE", help="traces a node of the netlist, or i(SOURCE)"
    )


def run(args: argparse.Namespace) -> int:
    from paneltwin.outputs.directory import claim_directory

    with claim_directory(args.out):
        return _run_scenario(args)


def _run_scenario(args: argparse.Namespace) -> int:
    from paneltwin.outputs.console import print_result
    from paneltwin.running.play import StepPlayer
    from paneltwin.running.runner import execute
    from paneltwin.scenario.file import load_scenario
    from paneltwin.spice.netlist import read_netlist
    from paneltwin.spice.wiring import connect_netlist

    scenario, options = load_scenario(args.scenario), RunOptions.from_args(args)
    command, wiring = ["run", format_path(args.scenario)], None
    if args.spice:
        wiring = connect_netlist(read_netlist(args.spice), scenario, args.probe)
        options = replace(options, sim=Simulator.NATIVE)
        command += ["--spice", format_path(args.spice), *(f"--probe={probe}" for probe in args.probe)]
    elif args.probe:
        raise InputError("--probe: this is for the nodes of a netlist. Add --spice NETLIST.")
    result = execute(command, scenario, options, StepPlayer(scenario), wiring=wiring)
    print_result(result)
    return result.status
