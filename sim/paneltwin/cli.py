"""The `paneltwin` command. Each module of `paneltwin.commands` adds one subcommand."""

import argparse
import importlib
import io
import pkgutil
import signal
import sys
from collections.abc import Sequence

from paneltwin import commands
from paneltwin.errors import InputError
from paneltwin.outputs.standard_output import name_output_errors
from paneltwin_tb.runner.tools import ToolError
from paneltwin_tb.runner.watchdog import exit_on_stall

BAD_INPUT = 2
INTERRUPTED = 128 + signal.SIGINT


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # do not fail if the terminal cannot encode µ or Ω
    parser = argparse.ArgumentParser(prog="paneltwin", description="A digital twin of the DS3994, DS3984 and DS3508.")
    subparsers = parser.add_subparsers(metavar="COMMAND", required=True)
    arguments = sys.argv[1:] if argv is None else argv
    names = [module.name for module in pkgutil.iter_modules(commands.__path__)]
    requested = [name for name in names if name.replace("_", "-") in arguments[:1]]
    if not requested:
        from importlib import metadata

        parser.add_argument("--version", action="version", version=metadata.version("paneltwin"))
    for name in requested or names:  # Importing the other commands would slow startup.
        command = importlib.import_module(f"{commands.__name__}.{name}")
        subparser = subparsers.add_parser(name.replace("_", "-"), help=command.__doc__)
        subparser.set_defaults(handler=command.run)
        command.add_arguments(subparser)
    args = parser.parse_args(arguments)
    try:
        with name_output_errors(), exit_on_stall():
            return int(args.handler(args))
    except (InputError, ToolError) as error:
        print(f"paneltwin: {error}", file=sys.stderr)
    except BrokenPipeError:
        return 128 + signal.SIGPIPE
    except OSError as error:
        name = error.filename
        print(f"paneltwin: {f'{name}: ' if name else ''}{error.strerror or error}.", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_INPUT
