"""`python -m manual.run_until_subprocess MODULE OPTION…` runs that module's `main` until it starts another process."""

import importlib
import os
import sys


def exit_on_subprocess(event, _arguments):
    if event in ("subprocess.Popen", "os.fork", "os.posix_spawn", "os.exec", "os.system"):
        os._exit(0)


if __name__ == "__main__":
    del sys.argv[0]
    module = importlib.import_module(sys.argv[0])
    if hasattr(module, "__path__"):
        module = importlib.import_module(f"{sys.argv[0]}.__main__")
    sys.addaudithook(exit_on_subprocess)
    sys.exit(module.main())
