#!/usr/bin/env python3
"""Build a tileset, a hierarchy or covers on a Dask cluster.

    cluster.py --workers 2 --nestiles PATH INPUT... -o OUT.pmtiles
    cluster.py --scheduler ADDRESS --work DIR INPUT... -o OUT.pmtiles

Any other flag goes to `nestiles build`, or to `hierarchy` if the output is a .nest, or to
`aggregate` if it is a .geojson, .fgb or .gpkg. The output is the one that this command writes.
Dask schedules and retries the tasks of `nestiles shard`; all data passes through the work folder.
"""

import argparse
import json
import logging
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from pathlib import Path

from distributed import Client, Future, KilledWorker, LocalCluster, wait

RETRIES = 3
# How often to ask whether the cluster is still there.
WATCH_SECONDS = 1
# By the ending of the output; any other is a tileset.
COVER_ENDINGS = [".geojson", ".json", ".fgb", ".gpkg"]
INITS = {".nest": "init-hierarchy", **dict.fromkeys(COVER_ENDINGS, "init-aggregate")}


class CommandError(Exception):
    """nestiles refused or failed; the arguments are its message and its exit code."""


def call(*command: str) -> str:
    """Run nestiles and return its standard output."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    except OSError as error:
        advice = "give --nestiles a path that every machine has"
        raise CommandError(f"error: {command[0]}: {error.strerror}; {advice}", 1) from error
    if done.returncode:
        message = done.stderr.strip() or f"error: `{' '.join(command)}` was killed"
        raise CommandError(message, max(done.returncode, 1))
    return done.stdout


def parse(words: list[str] | None) -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, help="start this many local workers (default: cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="use a running cluster")
    parser.add_argument(
        "--wait",
        type=float,
        default=30,
        metavar="SECONDS",
        help="for a scheduler that is silent or has no workers (default: 30)",
    )
    parser.add_argument("--work", type=Path, help="a folder that all workers share; it is kept")
    parser.add_argument("--nestiles", default="nestiles", help="the program, on every machine")
    parser.add_argument("--threads", default="1", help="for each task (default: 1)")
    parser.add_argument("-o", "--output", type=Path, required=True)
    parser.add_argument("-f", "--force", action="store_true", help="overwrite the output")
    parser.add_argument("-q", "--quiet", action="store_true", help="no progress and no summary")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    args, job = parser.parse_known_args(words)
    if args.scheduler and not args.work:
        parser.error("--scheduler needs --work, a folder that all workers share")
    if args.workers is not None and args.workers < 1:
        parser.error("--workers must be at least 1")
    return args, job


def connect(args: argparse.Namespace, stack: ExitStack) -> Client:
    cluster = args.scheduler or stack.enter_context(
        LocalCluster(
            n_workers=args.workers or os.cpu_count(),
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        )
    )
    # Dask would report a lost scheduler with pages of tracebacks.
    logging.disable()
    try:
        client: Client = stack.enter_context(Client(cluster, timeout=args.wait))
    except OSError as error:
        advice = "check the address, and that it runs"
        raise CommandError(f"error: no scheduler answers at {cluster}; {advice}", 1) from error
    return client


def finish_tasks(client: Client, futures: set[Future[str]], patience_seconds: float) -> None:
    """Wait for the tasks, but not for a cluster that cannot run them."""
    last_worker_seen = time.monotonic()
    while futures:
        scheduler = client.scheduler
        if client.status != "running" or scheduler is None:
            raise ConnectionError
        if client.sync(scheduler.ncores, callback_timeout=patience_seconds):
            last_worker_seen = time.monotonic()
        elif time.monotonic() - last_worker_seen > patience_seconds:
            advice = "start some or raise --wait, and run again to resume"
            raise CommandError(f"error: the scheduler has no workers; {advice}", 1)
        with suppress(TimeoutError):
            wait(futures, timeout=WATCH_SECONDS)
        for future in [future for future in futures if future.done()]:
            future.result()
            futures.remove(future)


def run_stages(client: Client, nestiles: str, work: str, args: argparse.Namespace) -> None:
    def submit(label: str, *words: str) -> Future[str]:
        # Not pure: a result depends on the folder, so Dask must not reuse one from an earlier run.
        key = f"{label}-{os.urandom(8).hex()}"
        return client.submit(call, nestiles, "shard", *words, key=key, retries=RETRIES)

    while (stage := json.loads(call(nestiles, "shard", "next", work)))["tasks"]:
        phase, tasks = stage["phase"], stage["tasks"]
        if not args.quiet:
            counts = f"{len(tasks)} tasks to run, {stage['done']} done already"
            print(f"stage {stage['stage']}, {phase}: {counts}", file=sys.stderr, flush=True)
        futures = {submit(phase, "run", work, task, "--threads", args.threads) for task in tasks}
        finish_tasks(client, futures, args.wait)


def build(args: argparse.Namespace, job: list[str]) -> int:
    if args.output.exists() and not args.force:
        raise CommandError(f"error: {args.output}: the output exists; pass -f to overwrite it", 1)
    # Workers run in other folders, and may have another PATH.
    nestiles = os.path.abspath(shutil.which(args.nestiles) or args.nestiles)
    work = os.path.abspath(args.work or f"{args.output}.work")
    call(nestiles, "shard", INITS.get(args.output.suffix.lower(), "init"), work, *job)
    with ExitStack() as stack:
        client = connect(args, stack)
        if not args.quiet:
            print(f"dashboard: {client.dashboard_link}", file=sys.stderr, flush=True)
        try:
            run_stages(client, nestiles, work, args)
        except Exception as error:
            # What Dask raises depends on what it was doing when the connection broke.
            if client.status == "running" and not isinstance(error, (CancelledError, OSError)):
                raise
            raise CommandError("error: the scheduler was lost; run again to resume", 1) from error
    flags = [f"--{flag}" for flag in ("force", "quiet", "json") if getattr(args, flag)]
    flags += [] if args.work else ["--remove-work"]
    finish = [nestiles, "shard", "finish", work, f"--output={args.output}", *flags]
    return subprocess.run(finish, check=False).returncode


def main(words: list[str] | None = None) -> int:
    try:
        return build(*parse(words))
    except CommandError as error:
        message, code = error.args
        print(message, file=sys.stderr)
        return int(code)
    except (KilledWorker, OSError) as error:
        print(f"error: the cluster failed: {error}; run again to resume", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
