"""Brings a store of format 1 to format 2 in place. No array is rewritten, and no path changes."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

from gpuemd.io.files import write_whole
from gpuemd.store.checking import open_unit
from gpuemd.store.checksums import DamagedError, checksum
from gpuemd.store.folder import FORMAT_VERSION, NOTES, Store
from gpuemd.store.stock import Stock
from gpuemd.store.writing import header_text


def upgrade(store: Store, stock: Stock) -> Store:
    """Give each intact unit a manifest. If this is interrupted, the store is still of format 1.

    A unit that turns out to be damaged gets none, so from then on it counts as damaged.
    """
    description = store.attributes()
    # Format 1 records only the versions of the last run, so those are used.
    versions = {"versions": description["versions"]} if "versions" in description else {}
    for path in stock.intact:
        with suppress(DamagedError):
            if (unit := open_unit(store, path)) and not unit.manifest:
                unit.check(thoroughly=True)
                files = {
                    name: (size, checksum(unit.file(name).read()))
                    for name, (size, _) in unit.listing.items()
                }
                text = header_text(path, unit.attributes | versions, files, {})
                write_whole(store.root / path / "zarr.json", text, store.scratch)
    for name in NOTES:
        if (note := store.read_note(name)) is not None:
            store.write_note(name, note)
    store.describe(description)
    return replace(store, format=FORMAT_VERSION)
