"""A set of stream offsets."""

from bisect import bisect_left, bisect_right


class Ranges:
    """Half-open ranges, kept as their sorted edges: start, end, start, end, ..."""

    def __init__(self) -> None:
        self._edges: list[int] = []

    def __bool__(self) -> bool:
        return bool(self._edges)

    def first(self) -> tuple[int, int]:
        return self._edges[0], self._edges[1]

    def add(self, start: int, end: int) -> None:
        self._set(start, end, inside=True)

    def remove(self, start: int, end: int) -> None:
        self._set(start, end, inside=False)

    def _set(self, start: int, end: int, inside: bool) -> None:
        if start < end:
            low, high = bisect_left(self._edges, start), bisect_right(self._edges, end)
            # An odd index lies within a range. An edge is needed where the state changes.
            self._edges[low:high] = [start] * (low % 2 != inside) + [end] * (high % 2 != inside)
