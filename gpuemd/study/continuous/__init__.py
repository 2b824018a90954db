"""Continuous mode: a recording of any length is decomposed in overlapping pieces.

With a fixed number of sifts, a sample's IMFs depend only on the samples near it. So a piece that is
decomposed with a wide enough margin on each side has the IMFs of the whole recording.

1. `signal` reads and filters the pieces, and joins their statistics into those of the whole.
2. `sifting` decomposes each piece with its margins into a draft, on a core or on a GPU.
3. `seams` compares neighbouring drafts, widens the margins where they disagree, and publishes.
4. `windows` cuts the published IMFs into windows, and takes their features.

`planning` makes these tasks, with the sizes that `defaults` chooses.
"""
