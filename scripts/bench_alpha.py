#!/usr/bin/env python3
"""Times `nestiles serve` on a saved hierarchy: all tiles of a 1920 by 1080 view after a new α.

It then drags α for some minutes, leaving most requests unanswered, and fails if the server's
memory grows. Needs Linux.
"""

import argparse
import http.client
import json
import math
import random
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from urllib.parse import quote, urlsplit

VIEW_PIXELS = (1920, 1080)
TILE_PIXELS = 512
# As many as a browser opens to one host.
CONNECTIONS = 6
ZOOMS = (9, 11, 12, 13, 14)
ALPHAS = {"alpha": (2, 5, 12, 28, 70, 200, 600), "alpha_pixels": (0.5, 1, 1.5, 3, 6, 12)}
# Room for the allocator's own ups and downs.
SLACK_MEBIBYTES = 32


class Client:
    def __init__(self, url: str, name: str) -> None:
        self.host, self.path = urlsplit(url).netloc, f"/{quote(name)}"
        self.longitude, self.latitude, _ = json.loads(self.get(".json"))["center"]

    def ask(self, route: str) -> http.client.HTTPConnection:
        connection = http.client.HTTPConnection(self.host)
        connection.request("GET", self.path + route)
        return connection

    def get(self, route: str) -> bytes:
        response = self.ask(route).getresponse()
        if response.status not in (200, 204):
            sys.exit(f"{route}: {response.status} {response.read().decode()}")
        return response.read()

    def view(self, zoom: int, query: str) -> list[str]:
        north = math.asinh(math.tan(math.radians(self.latitude))) / math.tau
        middle = (0.5 + self.longitude / 360) * 2**zoom, (0.5 - north) * 2**zoom
        columns, rows = (
            range(int(at - size / 2 / TILE_PIXELS), int(at + size / 2 / TILE_PIXELS) + 1)
            for at, size in zip(middle, VIEW_PIXELS, strict=True)
        )
        return [f"/{zoom}/{x}/{y}.mvt?{query}" for x in columns for y in rows]

    def seconds(self, zoom: int, query: str) -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(CONNECTIONS) as pool:
            list(pool.map(self.get, self.view(zoom, query)))
        return time.perf_counter() - start

    def pass_over(self, zoom: int, alphas: list[float]) -> list[http.client.HTTPConnection]:
        """Asks for the views at some α, and waits for none."""
        return [self.ask(tile) for alpha in alphas for tile in self.view(zoom, f"alpha={alpha}")]


def mebibytes(server: subprocess.Popen[str]) -> float:
    lines = Path(f"/proc/{server.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1024


def time_views(client: Client) -> None:
    for unit, values in ALPHAS.items():
        for zoom in ZOOMS:
            times = [client.seconds(zoom, f"{unit}={value}") for value in values]
            print(f"{unit:12} z{zoom:<2} median {median(times):.3f} s, most {max(times):.3f} s")
    alone = client.seconds(13, "alpha=30")
    left = client.pass_over(13, [20, 21, 22, 23, 24, 25, 26, 27])
    behind = client.seconds(13, "alpha=31")
    print(
        f"z13 alone {alone:.3f} s; behind {len(left)} waiting requests {behind:.3f} s", flush=True
    )


def drag(client: Client, server: subprocess.Popen[str], minutes: float) -> None:
    readings, chance = [], random.Random(0)
    end = time.monotonic() + 60 * minutes
    while time.monotonic() < end:
        zoom, alpha = chance.choice(ZOOMS), 10 ** chance.uniform(0, 3)
        for connection in client.pass_over(zoom, [0.9 * alpha, 0.95 * alpha]):
            connection.close()
        client.seconds(zoom, f"alpha={alpha}")
        readings.append(mebibytes(server))
    # The first third fills what the server keeps.
    third = len(readings) // 3
    before, after = median(readings[third : 2 * third]), median(readings[2 * third :])
    print(f"{len(readings)} views; MiB in the second third {before:.0f}, in the last {after:.0f}")
    if after > before + SLACK_MEBIBYTES:
        sys.exit("the memory grows")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("nestiles", type=Path)
    parser.add_argument("hierarchy", type=Path)
    parser.add_argument("--minutes", type=float, default=10, help="of dragging (default: 10)")
    args = parser.parse_args()
    command = [args.nestiles, "serve", args.hierarchy, "--port", "0"]
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = server.stdout.readline().strip() if server.stdout else ""
            if not url:
                sys.exit("the server did not start")
            print(f"ready in {time.perf_counter() - start:.2f} s and {mebibytes(server):.0f} MiB")
            client = Client(url, args.hierarchy.stem)
            time_views(client)
            if args.minutes:
                drag(client, server, args.minutes)
        finally:
            server.terminate()


if __name__ == "__main__":
    main()
