"""A script that replaces sudo under `paneltwin exec`. It runs the command as the current user."""

import getopt
import os
import re
import shlex
import signal
import sys

_SHORT_OPTIONS = "ABbC:D:EHg:iKklNnPp:SsT:u:v"
_LONG_OPTIONS = (
    "askpass background bell chdir= close-from= command-timeout= group= list login no-update non-interactive "
    "preserve-env preserve-groups prompt= remove-timestamp reset-timestamp set-home shell stdin user= validate"
)
_CREDENTIAL_OPTIONS = {"-K", "-k", "-v", "--remove-timestamp", "--reset-timestamp", "--validate"}


def _exec_command(arguments: list[str]) -> None:
    """Execute the command in `arguments`. Return only if there is no command to run in this process."""
    arguments = [re.sub("^--preserve-env=.*", "-E", argument) for argument in arguments[:1]] + arguments[1:]
    pairs, command = getopt.getopt(arguments, _SHORT_OPTIONS, _LONG_OPTIONS.split())
    options = dict(pairs)
    while command and (variable := re.fullmatch(r"(\w+)=(.*)", command[0], re.DOTALL)):
        os.environ[variable[1]] = variable[2]
        del command[0]
    if options.keys() & {"-l", "--list"}:
        return
    if options.keys() & {"-i", "-s", "--login", "--shell"}:
        command = [os.environ.get("SHELL") or "/bin/sh", *(["-c", shlex.join(command)] if command else [])]
    if not command:
        if options.keys() & _CREDENTIAL_OPTIONS:
            return
        raise getopt.GetoptError("no command was given")
    if directory := options.get("-D") or options.get("--chdir"):
        os.chdir(directory)
    if options.keys() & {"-b", "--background"} and os.fork():
        return
    for ignored_by_python in (signal.SIGPIPE, signal.SIGXFSZ):
        signal.signal(ignored_by_python, signal.SIG_DFL)
    try:
        os.execvp(command[0], command)
    except FileNotFoundError:
        sys.exit(f"sudo: {command[0]}: command not found")


if __name__ == "__main__":
    try:
        _exec_command(sys.argv[1:])
    except (getopt.GetoptError, OSError) as error:
        sys.exit(f"sudo: {error}. Under `paneltwin exec`, sudo only runs a command, and as the same user.")
