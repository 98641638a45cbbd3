"""Watts and Strogatz's two measures of an undirected graph."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from neurosweep.numerics.jit import kernel


class Graph(NamedTuple):
    """The neighbours of node i are `neighbours[first[i] : first[i + 1]]`."""

    first: NDArray[np.int64]
    neighbours: NDArray[np.uint32]


def undirected(nodes: int, edges: NDArray[np.int64]) -> Graph:
    """From rows of (source, target) without self-loops. Edges between one pair become one link."""
    source, target = edges.T
    links = np.unique(np.concatenate([source * nodes + target, target * nodes + source]))
    first = np.searchsorted(links, nodes * np.arange(nodes + 1))
    return Graph(first, (links % nodes).astype(np.uint32))


@kernel
def clustering(graph: Graph) -> float:
    """The share of pairs of a node's neighbours that are linked, averaged over the nodes.

    A node with fewer than two neighbours counts as zero.
    """
    first, neighbours = graph
    nodes = len(first) - 1
    next_to = np.full(nodes, -1)
    total = 0.0
    for node in range(nodes):
        around = neighbours[first[node] : first[node + 1]]
        next_to[around] = node
        linked = 0
        for neighbour in around:
            for k in range(first[neighbour], first[neighbour + 1]):
                linked += next_to[neighbours[k]] == node
        if linked:
            total += linked / (len(around) * (len(around) - 1))
    return total / nodes


@kernel
def mean_path_length(graph: Graph) -> float:
    """Over all pairs, by a breadth-first search from each node; infinite if any is unconnected."""
    first, neighbours = graph
    nodes = len(first) - 1
    distance = np.empty(nodes, np.int32)
    queue = np.empty(nodes, np.uint32)
    total = 0.0
    for origin in range(nodes):
        distance[:] = -1
        distance[origin], queue[0] = 0, origin
        head, tail = 0, 1
        while head < tail:
            node = queue[head]
            head += 1
            for k in range(first[node], first[node + 1]):
                neighbour = neighbours[k]
                if distance[neighbour] < 0:
                    distance[neighbour] = distance[node] + 1
                    queue[tail] = neighbour
                    tail += 1
        if tail < nodes:
            return np.inf
        total += distance.sum()
    return total / (nodes * (nodes - 1))
