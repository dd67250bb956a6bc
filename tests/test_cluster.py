"""scripts/cluster.py on real Dask clusters on loopback. NESTILES names the binary."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from distributed import Client, LocalCluster

ROOT = Path(__file__).resolve().parent.parent
NESTILES = os.path.abspath(os.environ.get("NESTILES", ROOT / "target/release/nestiles"))
KOTKA = str(ROOT / "fixtures/kotka.fgb")
JOB = [KOTKA, "-L", f"again:{KOTKA}", "-Z", "4", "-E", "levels:max", "--shard-vertices", "300"]


def script(*words):
    return [sys.executable, ROOT / "scripts/cluster.py", "--nestiles", NESTILES, *words]


@pytest.fixture
def expected(tmp_path):
    subprocess.run([NESTILES, "build", *JOB[:-2], "-o", tmp_path / "a.pmtiles"], check=True)
    return (tmp_path / "a.pmtiles").read_bytes()


def test_a_local_cluster_writes_the_same_archive(tmp_path, expected):
    command = script("--workers", "2", *JOB, "-o", "b.pmtiles", "--json")
    done = subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, timeout=200)
    assert json.loads(done.stdout)["features"] == 2 * 2171
    assert (tmp_path / "b.pmtiles").read_bytes() == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.pmtiles", "b.pmtiles"]


def test_a_local_cluster_writes_the_same_hierarchy(tmp_path):
    job = [KOTKA, "--alpha-range", "0:20"]
    subprocess.run([NESTILES, "hierarchy", *job, "-o", tmp_path / "a.nest"], check=True)
    subprocess.run(script("--workers", "2", *job, "-o", tmp_path / "b.nest"), check=True)
    assert (tmp_path / "b.nest").read_bytes() == (tmp_path / "a.nest").read_bytes()


def test_a_worker_killed_in_a_task_changes_nothing(tmp_path, expected):
    # The first worker to get this task reports its id and stalls, so the kill finds it at work.
    wrapper, victim = tmp_path / "wrapper", tmp_path / "victim"
    wrapper.write_text(
        '#!/bin/sh\ncd "$(dirname "$0")"\n'
        'if [ "$4" = 2-1 ] && mkdir once 2>/dev/null; then\n'
        "  echo $PPID $$ > ids; mv ids victim; exec sleep 200\nfi\n"
        'exec "$NESTILES" "$@"\n'
    )
    wrapper.chmod(0o755)
    os.environ["NESTILES"] = NESTILES
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        workers = set(client.run(os.getpid).values())
        where = ["--scheduler", cluster.scheduler_address, "--work", tmp_path / "work"]
        command = script(*where, "--nestiles", wrapper, *JOB, "-o", tmp_path / "b.pmtiles")
        with subprocess.Popen(command) as build:
            while not victim.exists():
                assert build.poll() is None
                time.sleep(0.02)
            worker, task = map(int, victim.read_text().split())
            assert len(workers) == 2 and worker in workers
            os.kill(worker, signal.SIGKILL)
            os.kill(task, signal.SIGKILL)
            assert build.wait(timeout=200) == 0
    assert (tmp_path / "b.pmtiles").read_bytes() == expected


def test_a_failing_task_stops_the_run_with_its_message(tmp_path):
    (tmp_path / "broken.fgb").write_bytes(Path(KOTKA).read_bytes()[:300_000])
    command = script("--workers", "1", "broken.fgb", "-o", "b.pmtiles")
    done = subprocess.run(
        command, cwd=tmp_path, check=False, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 1
    assert "broken.fgb" in done.stderr.splitlines()[-1]
    assert not (tmp_path / "b.pmtiles").exists()


def failure(address: str, folder: Path, *words: object) -> "subprocess.Popen[str]":
    where = ["--scheduler", address, "--work", folder / "work", "--wait", "3", "-q"]
    command = script(*where, *words, KOTKA, "-o", folder / "b.pmtiles")
    return subprocess.Popen(command, stderr=subprocess.PIPE, text=True)


def assert_one_line(build: "subprocess.Popen[str]", words: str) -> None:
    try:
        lines = build.communicate(timeout=100)[1].splitlines()
    finally:
        build.kill()
    assert build.returncode == 1 and len(lines) == 1 and words in lines[0], lines


def test_a_scheduler_without_workers_is_named_in_one_line(tmp_path: Path) -> None:
    with LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0") as cluster:
        assert_one_line(failure(cluster.scheduler_address, tmp_path), "has no workers")


def test_a_lost_scheduler_is_named_in_one_line(tmp_path: Path) -> None:
    start = (
        "import time, distributed\n"
        "cluster = distributed.LocalCluster(0, host='127.0.0.1', dashboard_address='127.0.0.1:0')\n"
        "print(cluster.scheduler_address, flush=True)\n"
        "while not cluster.scheduler.tasks: time.sleep(0.02)\n"
        "import os; os._exit(0)"
    )
    with subprocess.Popen([sys.executable, "-c", start], stdout=subprocess.PIPE, text=True) as host:
        try:
            assert host.stdout
            address = host.stdout.readline().strip()
            assert_one_line(failure(address, tmp_path), "the scheduler was lost")
        finally:
            host.kill()
