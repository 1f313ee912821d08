"""Running dask graphs on this machine in turn, each handing the next what that needs too.

Every year of an output is a graph of its own, so that it can resume. But a block may lie in two
years, and a window reaches into both neighbours: without the relay, each year would read and
compute those blocks again.
"""

from __future__ import annotations

import functools
import re
import threading
from collections.abc import Collection, Hashable, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from typing import Any

MOST_BYTES = 64 * 2**20  # that are kept for one graph; it makes the rest itself
# dask cuts the long name of a fused task short, and two graphs may then give it different values.
_WHOLE_NAME = re.compile("-[0-9a-f]{32}$")


@dataclass(eq=False)
class _Leg:
    """One graph's part in the relay."""

    unmade: set[Hashable]  # its tasks that have not run
    outputs: set[Hashable]
    wanted: set[Hashable] = field(default_factory=set)  # from the legs before it
    handed: dict[Hashable, Any] = field(default_factory=dict)
    room: int = MOST_BYTES


def _wanted(needs: Mapping[Any, Collection[Any]], coming: set[Hashable]) -> set[Hashable]:
    """Those of the `coming` keys that the rest of a graph reads."""
    shared = {
        k for k in needs.keys() & coming if _WHOLE_NAME.search(k[0] if type(k) is tuple else k)
    }
    return {need for key in needs.keys() - shared for need in needs[key] if need in shared}


class Relay:
    """A graph starts once those before it owe it nothing, and cannot keep the threads busy.

    Side by side, they would take twice the memory, and wait for the disk at the same time.
    """

    def __init__(self, threads: int, stopped: threading.Event) -> None:
        self._threads, self._stopped = threads, stopped
        self._legs: list[_Leg] = []
        self._changed = threading.Condition()

    def run(self, graph: dict[Any, Any], outputs: list[Any]) -> None:
        import dask.threaded
        from dask.core import istask
        from dask.optimization import cull

        graph, needs = cull(graph, outputs)
        leg = _Leg({key for key, x in graph.items() if istask(x)}, set(outputs))
        with self._changed:
            leg.wanted = _wanted(needs, {key for x in self._legs for key in x.unmade})
            self._legs.append(leg)
        try:
            with self._changed:
                self._changed.wait_for(functools.partial(self._may_start, leg))
                taken = {key: (functools.partial(leg.handed.pop, key),) for key in leg.handed}
                graph = cull(graph | taken, outputs)[0]
                leg.unmade &= graph.keys()
                self._changed.notify_all()
            if self._stopped.is_set():
                raise CancelledError
            after_each = None, None, None, functools.partial(self._made, leg), None
            dask.threaded.get(graph, outputs, callbacks=[after_each])
        finally:
            with self._changed:
                self._legs.remove(leg)
                self._changed.notify_all()

    def _may_start(self, leg: _Leg) -> bool:
        before = self._legs[: self._legs.index(leg)]
        return all(
            len(x.unmade & x.outputs) < self._threads and x.unmade.isdisjoint(leg.wanted)
            for x in before
        )

    def _made(self, leg: _Leg, key: Hashable, value: Any, *_: object) -> None:
        from dask.sizeof import sizeof

        with self._changed:
            leg.unmade.discard(key)
            for other in self._legs[self._legs.index(leg) + 1 :]:
                if key in other.wanted:
                    other.wanted.remove(key)
                    if sizeof(value) <= other.room:
                        other.handed[key], other.room = value, other.room - sizeof(value)
            self._changed.notify_all()
