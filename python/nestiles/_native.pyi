from collections.abc import Callable, Iterator, Sequence
from os import PathLike
from typing import TypeAlias

_Path: TypeAlias = str | PathLike[str]
_Target: TypeAlias = tuple[bool, _Path | None]
_Keywords: TypeAlias = Sequence[tuple[str, list[str]]]
_Progress: TypeAlias = Callable[[str, float], object] | None
_Batch: TypeAlias = tuple[list[bytes | None], list[tuple[str, list[object]]]]
_Read: TypeAlias = Callable[[list[int]], Iterator[_Batch] | Stream]

VERSION: str

class Source:
    @staticmethod
    def path(path: _Path) -> Source: ...
    @staticmethod
    def table(
        open: Callable[[], tuple[str | None, list[str], _Read]], is_repeatable: bool
    ) -> Source: ...
    def in_layer(self, name: str) -> Source: ...

class Stream:
    def __init__(self, capsule: object) -> None: ...
    def metadata(self) -> dict[str, str]: ...
    def columns(self) -> list[tuple[str, dict[str, str]]]: ...
    def select(self, geometry: int, encoding: str, fields: list[int]) -> None: ...

class Regions:
    alpha: list[float]
    id: list[int]
    area: list[float]
    perimeter: list[float]
    members: list[list[int]]
    attributes: list[list[tuple[str, bool | int | float | str]]]
    wkb: list[bytes]
    epsg: int | None
    inexact: list[float]
    failures: int
    dropped: int

class Hierarchy:
    @staticmethod
    def solve(
        sources: list[Source], barriers: list[Source], keywords: _Keywords, progress: _Progress
    ) -> tuple[Hierarchy, list[str]]: ...
    @staticmethod
    def open(path: _Path) -> Hierarchy: ...
    def save(self, path: _Path) -> None: ...
    def regions(self, alphas: list[float], keywords: _Keywords, target: _Target) -> Regions: ...
    def merges(self) -> list[tuple[float, int, int, int]]: ...
    def labels(self, alpha: float) -> list[int | None]: ...
    def is_exact(self) -> bool: ...

def command(words: list[str]) -> int: ...
def build(
    sources: list[Source],
    barriers: list[tuple[int, Source]],
    keywords: _Keywords,
    progress: _Progress,
) -> tuple[str, list[str]]: ...
def publish(tiles: _Path, output: _Path, keywords: _Keywords) -> list[str]: ...
def aggregate(
    sources: list[Source],
    barriers: list[Source],
    alphas: list[float],
    keywords: _Keywords,
    target: _Target,
    progress: _Progress,
) -> tuple[Regions, list[str]]: ...
