"""Simulated recordings in the layouts of data sets that are not at hand.

Each writer takes the size of the effect that it plants; zero is the null case.
"""

import edfio
import numpy as np
from scipy.io import savemat

from gpuemd.features import butterworth

TASKS = ["baseline", "multiplication", "letter-composing", "rotation", "counting"]
BCI_CHANNELS = ["FC3", "FC4", "Cz", "C3", "C4", "C5", "C6", "T7", "T8", "CCP3", "CCP4"]


def rhythm(rng, n_times, sfreq, band):
    x = butterworth(rng.standard_normal(n_times), sfreq, band)
    return x / x.std()


def cued(channels, labels, seconds, sfreq, effects, n_each):
    """Noise with cues. For a label, `effects` has the channels' gains of a rhythm, and its band."""
    rng, n_times = np.random.default_rng(0), seconds * sfreq
    cues = [(1 + i * seconds, label) for i, label in enumerate(labels * n_each)]
    x = rng.standard_normal((len(channels), (len(cues) * seconds + 2) * sfreq))
    for onset, label in cues:
        gains, band = effects.get(label, (0, (8, 13)))
        x[:, onset * sfreq :][:, :n_times] += np.c_[gains] * rhythm(rng, n_times, sfreq, band)
    return x, cues


def write_cued(folder, channels, labels, seconds, effects, n_each):
    x, cues = cued(channels, labels, seconds, 200, effects, n_each)
    signals = [
        edfio.EdfSignal(series, 200, label=name) for name, series in zip(channels, x, strict=True)
    ]
    (folder / "anna").mkdir(parents=True)
    notes = [edfio.EdfAnnotation(onset, 0, label) for onset, label in cues]
    edfio.Edf(signals, annotations=notes).write(folder / "anna" / "session.edf")


def auditory_attention(folder, effect):
    write_cued(
        folder,
        ["FC5", "FC6"],
        ["speech", "music"],
        30,
        {"speech": ([effect, effect / 2], (30, 45))},
        10,
    )


def taste(folder, effect):
    pleasant = (effect * np.eye(6)[2], (8, 13))
    labels = ["sucrose", "salt", "chocolate", "mustard"]
    channels = ["AF7", "AF8", "F3", "F4", "T7", "T8"]
    write_cued(folder, channels, labels, 8, {"sucrose": pleasant, "chocolate": pleasant}, 8)


def ear_eeg(folder, effect):
    write_cued(
        folder,
        ["ITEL1", "ITER1", "T7", "Cz"],
        ["open", "closed"],
        15,
        {"closed": ([effect] * 4, (8, 13))},
        20,
    )


def bci_competition(folder, effect, n_each=16):
    effects = {
        label: (effect * np.eye(11)[i], (10, 16)) for i, label in enumerate(["left", "foot"], 3)
    }
    x, cues = cued(BCI_CHANNELS, ["left", "foot"], 4, 100, effects, n_each)
    marks = {
        "pos": [100 * t + 1 for t, _ in cues],
        "y": [1 if label == "foot" else -1 for _, label in cues],
    }
    info = {
        "fs": 100,
        "classes": np.array(["left", "foot"], object),
        "clab": np.array(BCI_CHANNELS, object),
    }
    folder.mkdir(exist_ok=True)
    savemat(
        folder / "BCICIV_calib_ds1a.mat",
        {"cnt": (100 * x.T).astype("i2"), "mrk": marks, "nfo": info},
    )
    return 1e-7 * (100 * x).astype("i2"), cues


def mental_tasks(folder, effect):
    """Each task has a one-sided rhythm in a band of its own."""
    rng, rows = np.random.default_rng(0), []
    for subject in (1, 2):
        for task, band in zip(TASKS, [(1, 3), (4, 7), (8, 13), (14, 30), (36, 44)], strict=True):
            for trial in range(5):
                x = rng.standard_normal((7, 2500)) + 3 * rng.standard_normal(2500)
                x[2] += 3 * effect * rhythm(rng, 2500, 250, band)
                rows.append([f"subject {subject}", task, f"trial {trial + 1}", x])
    data = np.empty((1, len(rows)), object)
    for i, row in enumerate(rows):
        data[0, i] = np.empty((1, 4), object)
        for j, item in enumerate(row):
            data[0, i][0, j] = item
    folder.mkdir(exist_ok=True)
    savemat(folder / "eegdata.mat", {"data": data})
