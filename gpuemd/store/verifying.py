"""The thorough check of a whole store."""

from __future__ import annotations

from contextlib import suppress
from typing import NamedTuple

from gpuemd.store.checking import clear_suspects, mark_suspect, open_unit, suspects_of
from gpuemd.store.checksums import DamagedError
from gpuemd.store.folder import Store
from gpuemd.store.stock import take_stock


class Verdict(NamedTuple):
    """The findings of a check. Each mapping gives what is wrong at each path of the store."""

    n_intact: int
    missing: list[str]  # planned, but not yet computed or deleted whole
    damaged: dict[str, str]
    foreign: dict[str, str]  # the user's own folders, which do no harm where they are
    is_recorded: bool  # whether the next run will know of the damage


def verify(store: Store) -> Verdict:
    """Read every file, and leave a mark for the next run on each unit that is damaged."""
    stock = take_stock(store, thoroughly=True)
    in_the_way = {path: why for path, why in stock.foreign.items() if path in stock.entries}
    damaged = store.damaged_records() | stock.damaged | in_the_way
    damaged |= {f"{group}/zarr.json": "it is no Zarr group" for group in stock.broken_groups}
    missing = [
        path
        for path, entry in stock.entries.items()
        if stock.intact.get(path) != entry.cache_key and path not in damaged
    ]
    suspects = set()
    for path in stock.damaged:
        with suppress(DamagedError):  # in that case the quick check sees the damage too
            suspects |= {unit.cache_key} if (unit := open_unit(store, path)) else set()
    try:
        clear_suspects(store, suspects_of(store) - suspects)
        for cache_key in suspects:
            mark_suspect(store, cache_key)
        is_recorded = True
    except OSError:
        is_recorded = not suspects
    foreign = {path: why for path, why in stock.foreign.items() if path not in in_the_way}
    return Verdict(len(stock.intact), missing, damaged, foreign, is_recorded)
