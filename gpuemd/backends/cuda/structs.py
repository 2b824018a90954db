"""The constants and structs of the kernels, as the host has to know them."""

from __future__ import annotations

import numpy as np

from gpuemd.backends.stop import StopRule, rule_fields

THREADS, MAX_KNOT_THREADS, SPLINE_THREADS = 128, 256, 256
CHANNEL_GROUP, DIRECTION_GROUP, WORD, TILE_KNOTS = 16, 8, 32, 32
KNOTS_PER_BLOCK = {4: 222, 8: 190}  # by the size of a value in bytes

# The number of integers in a State, and the places of two of them.
STATE_FIELDS, IS_DONE, LAST_LIST = 12, 3, 4

SHAPE = np.dtype(",".join(["i4"] * 10))
VARIATIONAL_SETTINGS = np.dtype("f8,f8,f8,i4,i4", align=True)
_RULE = np.dtype("i4,i4,i4,i4,f8,f8,i4", align=True)


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def rule_struct(rule: StopRule, n_times: int) -> np.ndarray:
    """Pack a stop rule into an array of one element, which CuPy passes to a kernel by value."""
    return np.array(tuple(rule_fields(rule, n_times)), _RULE)


def counts_of(outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Read `Modes.counts` from rows that each start with the kernels' struct Outcome."""
    n_imfs, n_sifts, hit_limit = outcomes[:, :3].T.astype(np.int64)
    return n_imfs, n_sifts, hit_limit == 0
