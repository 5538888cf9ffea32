"""Structure expressions: `/` nests, `*` crosses, and `/` binds tighter."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import count, product, takewhile

from hts_core.errors import InputError

TOTAL = "total"
ALL_LEVELS = "all"


def group_key(key: str, depth: int) -> str:
    """The key of a level of groups that were found among the labels of `key`. Depth 0 is the top one."""
    return f"{key}_group{depth + 1 if depth else ''}"


def group_keys(key: str, among: Collection[str]) -> list[str]:
    return list(takewhile(among.__contains__, (group_key(key, depth) for depth in count())))


@dataclass(frozen=True)
class Structure:
    """Chains of nested keys, crossed with each other. With no chain there is a single series."""

    chains: tuple[tuple[str, ...], ...] = ()

    @classmethod
    def parse(cls, expression: str | None) -> "Structure":
        if expression is not None and not isinstance(expression, str):
            raise InputError(f'A structure is text such as "state/region*purpose"; got {expression!r}.')
        if not expression or not expression.strip():
            return cls()
        chains = tuple(tuple(key.strip() for key in chain.split("/")) for chain in expression.split("*"))
        structure = cls(chains)
        keys = structure.keys
        if "" in keys:
            raise InputError(
                f'The structure "{expression}" lacks a column name beside a / or *. '
                'Write it like "state/region*purpose".'
            )
        if repeated := [key for key in keys if keys.count(key) > 1]:
            raise InputError(f'The structure "{expression}" names "{repeated[0]}" twice.')
        return structure

    def __str__(self) -> str:
        return "*".join("/".join(chain) for chain in self.chains)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(key for chain in self.chains for key in chain)

    @property
    def levels(self) -> list[tuple[str, ...]]:
        """The keys that are set at each level, from the total down to the finest."""
        prefixes = [[chain[:depth] for depth in range(len(chain) + 1)] for chain in self.chains]
        levels = [tuple(key for prefix in choice for key in prefix) for choice in product(*prefixes)]
        return sorted(levels, key=lambda level: (len(level), [self.keys.index(key) for key in level]))

    def with_groups(self, columns: Collection[str]) -> "Structure":
        """Above each key, those of its levels of groups that are among `columns`."""
        new = set(columns) - set(self.keys)
        return Structure(
            tuple(tuple(k for key in chain for k in (*group_keys(key, new), key)) for chain in self.chains)
        )

    def without_groups(self, columns: Collection[str]) -> "Structure":
        """Without the levels of groups that a table with these `columns` does not have itself."""
        found = {name for key in self.keys for name in group_keys(key, self.keys)} - set(columns)
        return Structure(tuple(filter(None, (tuple(k for k in chain if k not in found) for chain in self.chains))))

    def level_name(self, keys: Collection[str]) -> str:
        """The level at which `keys` are set, as an expression: `total`, `state`, `state/zone*purpose`."""
        chains = (tuple(key for key in chain if key in keys) for chain in self.chains)
        name = str(Structure(tuple(chain for chain in chains if chain)))
        return f"{name}_key" if name in (TOTAL, ALL_LEVELS) else name or TOTAL
