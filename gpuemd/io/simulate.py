"""Simulated motor-imagery EEG, in the layout of PhysioNet's recordings."""

from __future__ import annotations

from pathlib import Path

import edfio
import numpy as np

SFREQ = 160
RUNS = (4, 8, 12)

# Electrodes seen from above, in steps of the 10-10 grid: to the right, and to the nose.
ELECTRODES = {
    "FC3": (-2, 1), "FCz": (0, 1), "FC4": (2, 1),
    "T7": (-4, 0), "C5": (-3, 0), "C3": (-2, 0), "Cz": (0, 0),
    "C4": (2, 0), "C6": (3, 0), "T8": (4, 0),
    "CP3": (-2, -1), "Pz": (0, -2), "CP4": (2, -1),
}  # fmt: skip

_CUE_SECONDS, _N_CUES = 4.1, 15


def write_motor_imagery(folder: Path, n_subjects: int = 4, seed: int = 0) -> None:
    """Three runs for each subject, as S001/S001R04.edf and so on. Subjects differ in aptitude."""
    for subject, suppression in enumerate(np.linspace(0.55, 0.25, n_subjects), start=1):
        name = f"S{subject:03d}"
        (folder / name).mkdir(parents=True, exist_ok=True)
        head = Head(np.random.default_rng([seed, subject]))
        for run in RUNS:
            volts, cues = head.record(suppression)
            signals = [
                edfio.EdfSignal(x * 1e6, SFREQ, label=label.ljust(4, "."), physical_dimension="uV")
                for label, x in zip(ELECTRODES, volts, strict=True)
            ]
            notes = [edfio.EdfAnnotation(onset, _CUE_SECONDS, label) for onset, label in cues]
            recording = edfio.Recording(equipment_code="simulated_by_gpuemd")
            edf = edfio.Edf(signals, annotations=notes, recording=recording)
            edf.write(folder / name / f"{name}R{run:02d}.edf")


class Head:
    """Sources that every electrode sees through volume conduction."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._mu = rng.uniform(9.5, 12)
        self._hand_areas = self._gains(np.array([[-2, 0], [2, 0]]) + rng.normal(0, 0.3, (2, 2)))
        self._background = self._gains(rng.uniform([-5, -3], [5, 3], (30, 2)))
        self._visual = self._gains(np.array([[0, -3]]))

    def record(self, suppression: float) -> tuple[np.ndarray, list[tuple[float, str]]]:
        """One run (channel, time) and its cues.

        Imagining a hand takes the share `suppression` from the amplitude of the mu and beta
        rhythms over the opposite hemisphere, more in some trials than in others.
        """
        time = np.arange(125 * SFREQ) / SFREQ
        gain, cues = np.ones((2, len(time))), []
        for i, hand in enumerate(self._rng.permutation(np.arange(_N_CUES) % 2)):
            onset = round((2 * i + 1) * _CUE_SECONDS, 1)
            cues += [(round(onset - _CUE_SECONDS, 1), "T0"), (onset, f"T{hand + 1}")]
            ramps = np.minimum(time - onset - 0.2, onset + _CUE_SECONDS + 0.5 - time) / 0.5
            gain[1 - hand] -= suppression * self._rng.uniform(0.3, 1.5) * np.clip(ramps, 0, 1)

        def sources(n: int, centre: float | None = None) -> np.ndarray:
            return self._noise(n, len(time), centre)

        rhythms = 8 * sources(2, self._mu) + 4 * sources(2, 2 * self._mu)
        microvolts = (
            self._hand_areas @ (gain * rhythms)
            + self._background @ (12 * sources(30))
            + self._visual @ (15 * sources(1, self._mu - 1))
            + self._rng.normal(0, 2, (len(ELECTRODES), len(time)))
        )
        return microvolts * 1e-6, cues

    def _noise(self, n_sources: int, n_times: int, centre: float | None) -> np.ndarray:
        """Unit-variance noise: a rhythm about `centre` Hz, or with 1/f power."""
        f = np.fft.rfftfreq(n_times, 1 / SFREQ)
        shape = np.exp(-(((f - centre) / (0.12 * centre)) ** 2)) if centre else (f + 0.3) ** -0.5
        white = np.fft.rfft(self._rng.standard_normal((n_sources, n_times)))
        x = np.fft.irfft(white * shape * (f > 0), n_times)
        return x / x.std(axis=-1, keepdims=True)

    @staticmethod
    def _gains(sources: np.ndarray) -> np.ndarray:
        """(electrode, source), falling off with distance."""
        distance = np.linalg.norm(np.array(list(ELECTRODES.values()))[:, None] - sources, axis=-1)
        return (1 + (distance / 1.8) ** 2) ** -1.5
