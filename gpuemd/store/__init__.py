"""The Zarr store: writing, checking and reading results. docs/store.md describes its format.

A unit is one result, such as one subject's IMFs. It is a Zarr group that is written out of sight
and then renamed into place, so no reader meets half a result and no two writers share a chunk.
"""
