"""`python -m paneltwin_flows.formal` runs the proofs and their covers."""

import argparse
import os
import sys
from concurrent.futures import ThreadPoolExecutor
from fnmatch import fnmatch
from pathlib import Path

from paneltwin_flows.formal import JOBS, run_job
from paneltwin_tb.board.layout import RTL
from paneltwin_tb.runner.tools import ToolError


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m paneltwin_flows.formal", description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="JOB", help="such as ds3508-bus or 'ds3994-*'")
    parser.add_argument("--out", type=Path, default=Path("out/formal"), help="directory for logs and traces")
    parser.add_argument("--rtl", type=Path, default=RTL, help="directory with another copy of the cores")
    parser.add_argument("--workers", type=int, default=os.cpu_count(), help="parallel jobs (default: CPU count)")
    options = parser.parse_args(arguments)
    for pattern in options.patterns:
        if not any(fnmatch(job.name, pattern) for job in JOBS):
            parser.error(f"no job is named {pattern}. The jobs are: {', '.join(job.name for job in JOBS)}")
    jobs = [job for job in JOBS if any(fnmatch(job.name, pattern) for pattern in options.patterns)]

    failure_count = 0
    try:
        with ThreadPoolExecutor(max(1, options.workers or 1)) as pool:
            for result in pool.map(lambda job: run_job(job, options.out, options.rtl), jobs):
                print(result, flush=True)
                failure_count += not result.passed
    except (ToolError, OSError) as error:
        print(error, file=sys.stderr)
        return 2
    print(f"{len(jobs) - failure_count} of {len(jobs)} jobs passed")
    return int(failure_count > 0)


if __name__ == "__main__":
    raise SystemExit(main())
