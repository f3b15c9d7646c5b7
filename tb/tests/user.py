"""Runs commands as a user's shell would."""

import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree


def run_shell(directory, command, activated=False, **variables):
    env = {name: value for name, value in os.environ.items() if not re.match("MAKE|MFLAGS|SIM$|ARGS$|PYTEST", name)}
    path = [entry for entry in env["PATH"].split(os.pathsep) if ".venv" not in entry]
    env["PATH"] = os.pathsep.join([str(Path(sys.executable).parent)] * activated + path)
    return subprocess.run(command, shell=True, cwd=directory, env=env | variables, stdout=-1, stderr=-2, text=True)


def read_results(directory):
    """Return whether each test in `directory`'s results.xml passed, by name."""
    cases = ElementTree.parse(directory / "results.xml").iter("testcase")
    return {case.get("name"): case.find("failure") is None for case in cases}
