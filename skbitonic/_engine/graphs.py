"""dask arrays from tasks of our own. It is the same with query planning and without."""

from collections.abc import Hashable, Mapping
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

Lazy = Any  # a dask array
Graph = Mapping[Any, Any]

# A shuffle's tasks share state on the cluster under their names, and it keeps the pieces on disk.
_SHUFFLES = ("p2p", "shuffle")


def chunk_keys(array: Lazy) -> dict[tuple[int, ...], Hashable]:
    """The key of each chunk, by its index."""
    return {key[1:]: key for key in dask.core.flatten(array.__dask_keys__())}


def graph_of(array: Lazy) -> HighLevelGraph:
    """All the tasks behind an array."""
    graph = array.__dask_graph__()
    if isinstance(graph, HighLevelGraph):
        return graph
    return HighLevelGraph.from_collections(next(iter(chunk_keys(array).values()))[0], dict(graph))  # type: ignore[index]


def from_tasks(
    name: str,
    tasks: Graph,
    sources: list[Lazy],
    chunks: tuple[Any, ...],
    dtype: DTypeLike,
    *,
    any_layer: bool = False,
) -> Lazy:
    """The array whose chunks have the keys (name, *index) in `tasks`, which read the `sources`.

    Tasks that may read from `any_layer` of those keep dask from fusing them.
    """
    graph = HighLevelGraph.merge(*map(graph_of, sources))
    last = {next(iter(chunk_keys(x).values()))[0] for x in sources}  # type: ignore[index]
    needed = last if last <= set(graph.layers) and not any_layer else set(graph.layers)
    graph = HighLevelGraph({**graph.layers, name: tasks}, {**graph.dependencies, name: needed})
    meta = np.empty((0,) * len(chunks), dtype)
    if da.Array is da.core.Array:
        return da.Array(graph, name, chunks, meta=meta)
    # With query planning, an array can only be made from a graph as `persist` does it.
    like = da.empty(tuple(map(sum, chunks)), chunks=chunks, dtype=dtype)
    rebuild, arguments = like.__dask_postpersist__()
    keys = [(name, *index) for index in np.ndindex(*map(len, chunks))]
    return rebuild(dict(graph), *arguments[:2], keys, name)


def in_turn(array: Lazy, after: Lazy | None = None) -> Lazy:
    """The same values, from tasks with keys of their own that start in the order of a sweep.

    Left to itself, dask wanders through overlapping tiles and holds up to half of the source. So
    each chunk waits for a gate, an empty task, and each gate for the one before. The first waits
    for all of `after`.

    `dask.graph_manipulation.bind` is meant for this, but loses the links between the tasks of
    materialised layers. Data, persisted chunks and shuffles are shared with `array`.
    """
    graph, keys = dict(graph_of(array)), chunk_keys(array)
    name = "turn-" + dask.base.tokenize(array, after)
    longest_first = np.argsort([-len(sides) for sides in array.chunks], kind="stable")
    tasks: dict[Any, Any] = {}
    renamed: dict[Hashable, Hashable] = {}
    found: dict[Hashable, tuple[set[Hashable], Hashable]] = {}  # what each needs, and its gate
    gate: Any = [] if after is None else list(chunk_keys(after).values())
    for index in sorted(keys, key=lambda index: [index[axis] for axis in longest_first]):
        tasks["gate-" + name, *index] = (_last, gate, None)
        gate, waiting = ("gate-" + name, *index), [keys[index]]
        while waiting:
            if (key := waiting.pop()) in found or key not in graph:
                continue
            needs, label = dask.core.get_dependencies(graph, key) - {key}, dask.utils.key_split(key)
            found[key] = needs, gate
            if (needs or dask.core.istask(graph[key])) and not any(
                x in str(key) for x in _SHUFFLES
            ):
                renamed[key] = (f"{label}-{name}", len(renamed))
                waiting += sorted(needs, key=str)
    for key, new in renamed.items():
        links = {x: renamed[x] for x in found[key][0] if x in renamed}
        task = _relinked(graph[key], new, links)
        tasks[new] = task if links else (_last, found[key][1], task)
    tasks |= {(name, *index): (_last, renamed.get(key, key)) for index, key in keys.items()}
    sources = [array] if after is None else [array, after]
    return from_tasks(name, tasks, sources, array.chunks, array.dtype, any_layer=True)


def _relinked(task: Any, key: Hashable, links: dict[Hashable, Hashable]) -> Any:
    if hasattr(task, "substitute"):
        return task.substitute(links, key=key)
    for old, new in links.items():
        task = dask.core.subs(task, old, new)
    return task


def _last(*values: Any) -> Any:
    return values[-1]
