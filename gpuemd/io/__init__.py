"""Recordings in, trials out; the Zarr store."""
