"""What continuous mode chooses: the stop rule, the number of IMFs, and the sizes of the pieces."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from gpuemd.decompose.catalogue import with_defaults
from gpuemd.decompose.masked import MaskedEmd
from gpuemd.decompose.method import Method
from gpuemd.decompose.predicting import MOST_FITTED

FIXED_SIFTS = "FixedSifts(10)"

# A piece has at most this many samples in all its channels, and so roughly has one signal whose
# margins were widened. With eight IMFs that is 300 MB.
PIECE_SAMPLES = WIDEST_SAMPLES = 2**22

# Measured on EEG: each IMF has its extrema this many times further apart than the one before, and
# the effect of a cut falls below the seams' tolerance within this many extrema of the last IMF.
_SLOWER, _EXTREMA_IN_MARGIN = 2.1, 80

# `ends="predict"` must see as many samples at the recording's ends as it would in one call.
LEAST_MARGIN = MOST_FITTED


def max_imfs_at(sfreq: float) -> int:
    """The number of IMFs that reaches down to about 0.5 Hz at this rate."""
    return min(max(round(math.log2(sfreq)), 4), 10)


def max_imfs_of(method: Method, sfreq: float) -> int:
    return (
        method.imf_capacity(0)
        if isinstance(method, MaskedEmd)
        else method.max_imfs or max_imfs_at(sfreq)
    )


def piece_length(sfreq: float, n_channels: int) -> int:
    """A piece is about ten margins long, if memory allows.

    Its length is a power of two that depends on the data alone.
    """
    fitting = 1 << max(0, (PIECE_SAMPLES // n_channels).bit_length() - 1)
    return max(min(1024 << max_imfs_at(sfreq), fitting), LEAST_MARGIN)


def first_margin(spacing: float, max_imfs: int, n_in_piece: int) -> int:
    """The first margin to try, for `spacing` samples between extrema.

    It is even, as the noise needs.
    """
    wanted = _EXTREMA_IN_MARGIN * spacing * _SLOWER ** (min(max_imfs, 40) - 1)
    return max(min(2 * math.ceil(wanted / 2), n_in_piece), LEAST_MARGIN)


def widest_margin(first: int, channels_per_signal: int) -> int:
    return max(4 * first, WIDEST_SAMPLES // channels_per_signal // 4 * 2)


def why_inexact(arguments: Mapping[str, Any]) -> str:
    """The reason why the pieces cannot join exactly. Empty if they can."""
    if not arguments.get("stop", FIXED_SIFTS).startswith("FixedSifts"):
        return f"the stop rule {arguments['stop']} counts the sifts anew in each piece"
    return "in float32 rounding moves some extrema" * (arguments["dtype"] == "float32")


def with_fixed_sifts(study: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """A valid study's tables with the default stop rule, and the pipelines that this changes."""
    pipelines, sweep, changed = dict(study["pipelines"]), dict(study["sweep"]), []
    for name, table in pipelines.items():
        grid = sweep.get(name, {})
        if not isinstance(table, Mapping) or {"stop", "decompose.stop"} & grid.keys():
            continue
        stages = [table.get("decompose"), *grid.get("decompose", ())]
        swept = "method" in grid or "decompose.method" in grid
        fixed = [_fixed(stage, swept) for stage in stages]
        if any(new is not old for new, old in zip(fixed, stages, strict=True)):
            changed.append(name)
            pipelines[name] = {**table, "decompose": fixed[0]}
            sweep |= {name: grid | {"decompose": fixed[1:]}} if fixed[1:] else {}
    return {**study, "pipelines": pipelines, "sweep": sweep}, changed


def _fixed(stage: Any, is_method_swept: bool) -> Any:
    if not isinstance(stage, Mapping) or "stop" in stage or "method" not in stage:
        return stage
    usual = with_defaults(stage["method"], {}).get("stop")
    is_fixed = type(usual).__name__ == "FixedSifts" and not is_method_swept
    return stage if usual is None or is_fixed else {**stage, "stop": FIXED_SIFTS}
