"""Expands the Tcl that Edalize writes for Yosys into plain commands, since YoWASP's Yosys has no Tcl.

Every line is either translated or rejected, so the commands are those that Tcl would have run.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from paneltwin_tb.runner.tools import ToolError

_TEMPLATE, _PROCEDURES = "edalize_yosys_template.tcl", "edalize_yosys_procs.tcl"
_PROCEDURE = re.compile(r"^proc (\w+) \{\w*\} \{\n(.*?)\}\n\n", re.MULTILINE | re.DOTALL)
_DEFINES_LOOP = re.compile(r"^set defines \{(.*)\}\s+foreach d \$\{defines\} \{\n(?:  .*\n)+\}", re.MULTILINE)
_DEFINE = re.compile(r'\{(\w+) ([^\s{}"]+)\} ?')
_ASSIGNMENT = re.compile(r"^set (top|name) (\S+)$", re.MULTILINE)
_BRACED_WORD = re.compile(r'\{([^\s{}$"]+|"[^{}"]*")\}')
_IGNORED_LINES = ("", "yosys -import", f"source {_PROCEDURES}")


def _create_error(subject: str) -> ToolError:
    return ToolError(
        f"{subject} needs Tcl, which the Yosys from pip lacks. Put a Yosys with Tcl on PATH, such as Debian's or the "
        "OSS CAD Suite's, and the launcher will run the script unchanged."
    )


def _expand_defines(loop: re.Match[str]) -> str:
    if _DEFINE.sub("", loop[1]):
        raise _create_error(f"a vlogdefine with a space, a quote or a brace, in {loop[1]},")
    return "\n".join(f"verilog_defines -D{name}={value}" for name, value in _DEFINE.findall(loop[1]))


def _expand_lines(script: str, procedures: dict[str, str], variables: dict[str, str]) -> Iterator[str]:
    for line in map(str.strip, script.splitlines()):
        if line in _IGNORED_LINES:
            continue
        if (name := line.removesuffix(" $top")) in procedures:
            yield from _expand_lines(procedures[name], procedures, variables)
            continue
        command = _BRACED_WORD.sub(r"\1", re.sub(r"\$(top|name)\b", lambda match: variables[match[1]], line))
        if re.search(r"^source |[][{}$;#\\]", command) or '"' in _BRACED_WORD.sub("", line):
            raise _create_error(f"the line `{line}`")
        yield command


def translate_arguments(arguments: list[str]) -> list[str]:
    """Return Yosys's `arguments` with Edalize's own script expanded. Raise ToolError for any other use of Tcl."""
    for argument in arguments:
        if argument != f"tcl {_TEMPLATE}" and re.search(r"(^|[;\s])tcl\s|\.tcl$", argument):
            raise _create_error(f"the script `{argument}`")
    if f"tcl {_TEMPLATE}" not in arguments:
        return arguments
    text = _DEFINES_LOOP.sub(_expand_defines, Path(_PROCEDURES).read_text("utf-8"))
    procedures, variables = dict(_PROCEDURE.findall(text)), dict(_ASSIGNMENT.findall(text))
    if remainder := _ASSIGNMENT.sub("", _PROCEDURE.sub("", text)).strip():
        raise _create_error(f"the line `{remainder.splitlines()[0]}`")
    script = "; ".join(_expand_lines(Path(_TEMPLATE).read_text("utf-8"), procedures, variables))
    return [script if argument == f"tcl {_TEMPLATE}" else argument for argument in arguments]
