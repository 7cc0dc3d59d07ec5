"""dask arrays from tasks of our own. It is the same with query planning and without."""

from collections.abc import Hashable, Mapping
from functools import partial, reduce
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

Lazy = Any  # a dask array


def chunk_keys(array: Lazy) -> dict[tuple[int, ...], Hashable]:
    """The key of each chunk, by its index."""
    return {key[1:]: key for key in dask.core.flatten(array.__dask_keys__())}


def from_tasks(
    name: str,
    tasks: Mapping[Any, Any],
    sources: list[Lazy],
    chunks: tuple[Any, ...],
    dtype: DTypeLike,
    *,
    any_layer: bool = False,
) -> Lazy:
    """The array whose chunks have the keys (name, *index) in `tasks`, which read the `sources`.

    Tasks that may read from `any_layer` of those keep dask from fusing them.
    """
    graph = HighLevelGraph.from_collections(name, tasks, sources)
    if any_layer:
        needed = set(graph.layers) - {name}
        graph = HighLevelGraph(graph.layers, {**graph.dependencies, name: needed})
    meta = np.empty((0,) * len(chunks), dtype)
    if da.Array is da.core.Array:
        return da.Array(graph, name, chunks, meta=meta)
    # Query planning has no such constructor, but a collection can be given new tasks for its keys.
    like = da.empty(tuple(map(sum, chunks)), chunks=chunks).map_blocks(_last, name, meta=meta)
    aliases = {key: (_last, (name, *index)) for index, key in chunk_keys(like).items()}
    rebuild, arguments = like.__dask_postpersist__()
    return rebuild({**graph, **aliases}, *arguments)


def in_turn(array: Lazy, after: Lazy | None = None) -> Lazy:
    """The same values, from tasks with keys of their own that start in the order of a sweep.

    Left to itself, dask wanders through overlapping tiles and holds up to half of the source. So
    each chunk waits for a gate, an empty task, and each gate for the one before. The first waits
    for all of `after`. `dask.graph_manipulation.bind` has one gate for all chunks, and loses the
    links between the tasks of materialised layers. Data, futures and shuffles are not copied.
    """
    graph, keys = dict(array.__dask_graph__()), chunk_keys(array)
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
            needs = dask.core.get_dependencies(graph, key) - {key}
            found[key] = needs, gate
            if (needs or dask.istask(graph[key])) and not any(_shuffles(graph[x]) for x in needs):
                renamed[key] = (f"{dask.utils.key_split(key)}-{name}", len(renamed))
                waiting += sorted(needs, key=str)
    for key, new in renamed.items():
        task, links = graph[key], {x: renamed[x] for x in found[key][0] if x in renamed}
        tasks[new] = _relinked(task, links) if links else (_last, found[key][1], task)
    tasks |= {(name, *index): (_last, renamed.get(key, key)) for index, key in keys.items()}
    sources = [array] if after is None else [array, after]
    return from_tasks(name, tasks, sources, array.chunks, array.dtype, any_layer=True)


def _shuffles(task: Any) -> bool:
    """dask does not mark the tasks of a P2P shuffle, so any function of `distributed` counts."""
    function = task[0] if type(task) is tuple and task else getattr(task, "func", None)
    return str(getattr(function, "__module__", "")).startswith("distributed.")


def _relinked(task: Any, links: dict[Hashable, Hashable]) -> Any:
    if not callable(task):
        return reduce(lambda task, link: dask.core.subs(task, *link), links.items(), task)
    keys, reference = list(task.dependencies), type(task.ref())  # a future is not in the graph
    return partial(_call, task, keys), *(links.get(key) or reference(key) for key in keys)


def _call(task: Any, keys: list[Hashable], *values: Any) -> Any:
    return task(dict(zip(keys, values, strict=True)))


def _last(*values: Any) -> Any:
    return values[-1]
