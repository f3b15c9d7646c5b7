"""Test your own implementation or netlist of a chip, rule by rule."""

import argparse
import re
from pathlib import Path
from tempfile import TemporaryDirectory

from paneltwin.drafts import Draft, attach_filename
from paneltwin.errors import InputError
from paneltwin_models.registers import Chip
from paneltwin_tb.runner.tools import Simulator

_OUTPUT_FILES = ("simulation.log", "waves.gtkw", "waves.vcd")  # in each rule source's directory


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_option = parser.add_argument
    add_option("chip", type=str.lower, choices=list(map(str, Chip)), metavar="CHIP", help=", ".join(Chip))
    add_option("files", type=Path, nargs="+", metavar="FILE", help="Verilog with the module CHIP and all that it needs")
    add_option("--sim", choices=["verilator", "icarus"], default="verilator", help="the simulator (default: verilator)")
    add_option("--datasheet-only", action="store_true", help="leave out the rules that paneltwin chose")
    add_option("--rule", action="append", metavar="NAME", help="check only this rule, as the report names it")
    add_option("--set", action="append", default=[], metavar="NAME=N", help="a parameter of the module or netlist")
    add_option("--real-times", action="store_true", help="do not shorten the times of a module that has the parameters")
    add_option("--long", action="store_true", help="also check the rules that take seconds of the chip's time")
    add_option("--seed", type=int, default=1, metavar="N", help="of the random stimulus (default: 1)")
    add_option("--out", type=Path, metavar="DIR", help="for junit.xml, logs and views (default: out/conform/CHIP)")
    add_option("-D", action="append", default=[], dest="defines", metavar="NAME[=TEXT]", help="defines a macro")
    add_option("-I", action="append", default=[], dest="includes", type=Path, metavar="DIR", help="for included files")


def _parse_parameter(text: str) -> tuple[str, int]:
    if not (match := re.fullmatch(r"\s*(\w+)\s*=\s*([0-9][0-9_,]{0,20})\s*", text)):
        raise InputError(f"--set {text}: give a name and a whole number, such as WRITE_US=200.")
    return match[1].upper(), int(re.sub("[_,]", "", match[2]))


def run(args: argparse.Namespace) -> int:
    from paneltwin_tb.conform import junit, report, verdicts
    from paneltwin_tb.conform.candidate import Candidate
    from paneltwin_tb.conform.rules import RuleSource

    output_directory = (args.out or Path("out", "conform", args.chip)).resolve()
    if (output_directory / "junit.xml").is_file():  # CI must not collect a stale passing report.
        (output_directory / "junit.xml").replace(output_directory / "junit.xml.previous")
    flags = [f"-D{define}" for define in args.defines] + [f"-I{directory.resolve()}" for directory in args.includes]
    chip, simulator, parameters = Chip(args.chip), Simulator(args.sim), dict(map(_parse_parameter, args.set))
    candidate = Candidate.from_files(chip, args.files, simulator, parameters, flags, not args.real_times)
    rules = verdicts.get_applicable_rules(candidate)
    if args.datasheet_only:
        rules = [rule for rule in rules if rule.source != RuleSource.CHOSEN]
    if args.rule:
        rules_by_name = {rule.reference.casefold(): rule for rule in rules}
        if unknown := [name for name in args.rule if name.casefold() not in rules_by_name]:
            rule_names = "; ".join(rule.reference for rule in rules)
            raise InputError(f"--rule {unknown[0]}: this run has no such rule. It has: {rule_names}.")
        requested_rules = [rules_by_name[name.casefold()] for name in args.rule]
        rules = [rule for rule in rules if rule in requested_rules or rule.source is RuleSource.STATED]
    skips_long_rules = not args.long and not args.rule
    skipped_rules = [rule for rule in rules if skips_long_rules and verdicts.is_long_running(rule, candidate)]

    print(*report.format_header(candidate, args.seed), sep="\n", flush=True)
    results = []
    output_names = ["junit.xml", *(f"{source}/{name}" for source in RuleSource for name in _OUTPUT_FILES)]
    with Draft(output_directory, output_names) as draft, TemporaryDirectory(prefix="paneltwin-") as build_directory:
        bench = candidate.compile(Path(build_directory))
        for source in RuleSource:
            if source_rules := [rule for rule in rules if rule.source is source]:
                with attach_filename(draft.path / source):
                    results.append(verdicts.check_rules(bench, draft.path, source_rules, skipped_rules, args.seed))
                section = "\n".join(report.format_section(results[-1]))
                print(section.replace(str(draft.path), str(output_directory)), flush=True)
                if source is RuleSource.STATED and not report.has_passed(results):
                    print(
                        "  No rule was checked, since the rules' limits come from these values. Give them with --set."
                    )
                    break
        with attach_filename(draft.path / "junit.xml"):
            junit.write_report(draft.path / "junit.xml", candidate, results, args.seed)
        draft.commit()
    print(report.format_summary(candidate, results), f"JUnit: {output_directory / 'junit.xml'}", sep="\n")
    return 0 if report.has_passed(results) else 1
