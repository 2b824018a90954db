"""Against the outputs of the original MATLAB codes. Their last mode is the residue."""

from functools import partial

import numpy as np
import pytest

import gpuemd
from tests.support.signals import assert_close


@pytest.fixture
def load(real_data):
    return lambda name: np.load(real_data / "matlab" / f"{name}.npz")


def assert_same_imfs(imfs, modes, x, n_imfs):
    assert_close(imfs[..., :n_imfs, :], modes[..., :n_imfs, :], 1e-12, np.abs(x).max())


@pytest.mark.optimised
@pytest.mark.parametrize(
    ("family", "n_signals"),
    [("synthetic", 12), ("eeg_dithered", 10), ("eeg_quantised", 10), ("fix10_", 2)],
)
def test_emd_m(load, backend, family, n_signals):
    files = load("emd")
    names = [name[:-2] for name in files if name.startswith(family) and name.endswith("_x")]
    assert len(names) == n_signals
    stop = gpuemd.FixedSifts(10) if family == "fix10_" else gpuemd.Rilling(crossings=True)
    x = np.stack([files[f"{name}_x"] for name in names])
    result = gpuemd.emd(x, stop=stop, plateau="up", backend=backend)
    for i, name in enumerate(names):
        modes = np.vstack([result.imfs[i, : result.n_imfs[i]], result.residue[i]])
        assert_close(modes, files[f"{name}_modes"], 1e-12, np.abs(x[i]).max())


@pytest.mark.parametrize(("name", "n_imfs"), [("m3", 8), ("m4", 6), ("m6q", 7)])
def test_memd_m(load, name, n_imfs):
    """It skips projections that are negative throughout, so its slowest IMFs can differ."""
    x, modes, count = (load("memd")[f"{name}_{key}"] for key in ("x", "modes", "n_directions"))
    assert_same_imfs(gpuemd.memd(x, "hammersley", int(count)).imfs, modes, x, n_imfs)


def test_memd_m_with_noise_channels(load):
    file = load("na_memd")
    options = {"seed": int(file["seed"]), "n_directions": int(file["n_directions"])}
    result = gpuemd.na_memd(
        file["x"], 2, float(file["noise_std"]), directions="hammersley", **options
    )
    assert_same_imfs(result.imfs, file["modes"][:3], file["x"], 7)


@pytest.mark.parametrize("i", [0, 1])
def test_emd_m_of_complex_signals(load, i):
    """Each of its 8 directions stands for itself and its opposite."""
    z, modes = load("bemd")[f"z{i}"], load("bemd")[f"modes{i}"]
    assert_same_imfs(gpuemd.bemd(z, 16, plateau="up").imfs, modes, z, len(modes) - 1)


def test_ceemdan_m_differs_only_by_its_standard_deviation(load, monkeypatch):
    file = load("ceemdan")
    x, modes, stop = file["x"], file["modes"], gpuemd.Rilling(crossings=True)
    run = partial(gpuemd.ceemdan, x, 8, float(file["noise_std"]), stop=stop, backend="cpu")
    assert_close(run().imfs[:5], modes[:5], 5e-3, np.abs(x).max())
    monkeypatch.setattr(np, "var", partial(np.var, ddof=1))
    assert_same_imfs(run().imfs, modes, x, 5)
