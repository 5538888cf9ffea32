"""A way down a structure, one key at a time, for the methods that split a parent among its children."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from hts_core.arrays import Indices
from hts_core.errors import InputError, suggest
from hts_core.structure import Hierarchy, Structure
from hts_core.structure.labels import describe


def level_keys(structure: Structure, level: int | str, path: str | None) -> tuple[str, ...]:
    """The keys set at a level, given as a depth along the path, a level's name, or its finest key."""
    if isinstance(level, int):
        if not 0 <= level <= len(structure.keys):
            raise InputError(f'The structure "{structure}" has depths 0 to {len(structure.keys)}; got {level}.')
        return (_parse(structure, path) if path else structure.keys)[:level]
    names = {structure.level_name(keys): keys for keys in structure.levels}
    if level in names:
        return names[level]
    wanted = Structure.parse(level).keys
    if not set(wanted) <= set(structure.keys):
        raise InputError(f'The structure "{structure}" has no level "{level}". {suggest(level, names)}')
    return next(keys for keys in structure.levels if set(wanted) <= set(keys))


def ancestors_at(hierarchy: Hierarchy, keys: Sequence[str]) -> Indices:
    """Each leaf's node at a level. A leaf that ends above the level stands for itself."""
    nodes = hierarchy.ancestors(keys)
    if trouble := _overlap(hierarchy, [nodes]):
        raise InputError(
            f"The level {hierarchy.structure.level_name(keys)} does not cover all of {trouble}, some of "
            "whose leaves lack its keys. Choose another level."
        )
    return nodes


def descend(hierarchy: Hierarchy, start: Sequence[str], path: str | None) -> tuple[tuple[str, ...], list[Indices]]:
    """The order of keys from the level of `start` to the leaves, and each leaf's node at every stop.

    Without a `path`, crossed keys are taken as the structure writes them, or else in an order that works.
    """
    structure = hierarchy.structure
    if path:
        orders = [_parse(structure, path)]
    else:
        orders = [tuple(key for chain in chains for key in chain) for chains in permutations(structure.chains)]
    trouble = ""
    for order in orders:
        keys = (*start, *(key for key in order if key not in start))
        stops = [hierarchy.ancestors(keys[:depth]) for depth in range(len(start), len(keys) + 1)]
        if not (trouble := _overlap(hierarchy, stops)):
            return keys, stops
    raise InputError(
        f'The structure "{structure}" cannot be split one level at a time along {"/".join(keys)}: some leaves '
        f"of {trouble} have the next key and some have not. Choose another path, or a least-squares method."
    )


def _parse(structure: Structure, path: str) -> tuple[str, ...]:
    keys = Structure.parse(path).keys
    if unknown := [key for key in keys if key not in structure.keys]:
        raise InputError(
            f'The path "{path}" has "{unknown[0]}", which is no key. {suggest(unknown[0], structure.keys)}'
        )
    in_order = all(tuple(key for key in keys if key in chain) == chain for chain in structure.chains)
    if not in_order or len(keys) != len(structure.keys):
        raise InputError(
            f'The path "{path}" must name every key of "{structure}" once, each after the key that it '
            f'nests in; for example "{"/".join(structure.keys)}".'
        )
    return keys


def _overlap(hierarchy: Hierarchy, stops: list[Indices]) -> str:
    """Name a node that sums more leaves than pass through it, if there is one."""
    sizes = np.diff(hierarchy.summing.indptr)
    for nodes in stops:
        short = np.bincount(nodes, minlength=len(hierarchy))[nodes] != sizes[nodes]
        if short.any():
            return describe(hierarchy.labels, nodes[short.argmax()])
    return ""
