"""Paired timing. The calls take turns, so a slow spell of the machine hits all of them alike."""

import time

import numpy as np


def paired_seconds(calls, repeats=7):
    """Seconds per run for each of the named `calls`, after one run of each to warm up."""
    seconds = {name: [] for name in calls}
    for _ in range(repeats + 1):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - start)
    return {name: np.array(runs[1:]) for name, runs in seconds.items()}


def speedup(seconds, name, peer):
    """The median over the rounds of how many times as fast `name` ran as `peer`."""
    return float(np.median(seconds[peer] / seconds[name]))
