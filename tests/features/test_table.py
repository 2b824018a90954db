"""Every public feature and every kind of feature in a study, through the same checks."""

from typing import NamedTuple, get_args

import numpy as np
import pytest
from scipy import stats

import gpuemd
from gpuemd import features as f
from gpuemd.study.pipeline import Pipeline
from gpuemd.study.stages.kinds import KINDS
from gpuemd.study.stages.measured import Waveform
from gpuemd.study.stages.signals import Signals
from gpuemd.study.stages.spatial import Csp, Tangent
from tests.features import known_signals as known
from tests.features import oracles as o
from tests.features import table as t
from tests.features.oracles import BANDS, SFREQ
from tests.features.table import CASES, Case, Check
from tests.support.signals import assert_close, eeg_like

SIGNALS = eeg_like(3, 2, 512)
OFFSETS = np.array([[2e4 / 3], [-0.1]])
IMFS = gpuemd.memd(SIGNALS, n_directions=8, max_imfs=4).imfs


def signals_of(imfs):
    """The cue is in the middle."""
    times = (np.arange(imfs.shape[-1]) - imfs.shape[-1] // 2) / SFREQ
    return Signals(imfs, list(range(1, imfs.shape[2] + 1)), SFREQ, times, ["C3", "C4"])


def measured(kind, imfs, stages=None, **options):
    """What a study stores for this kind."""
    stages = {"decompose": {"method": "memd"}} if stages is None else stages
    pipeline = Pipeline.model_validate(stages | {"features": {"kind": kind, **options}})
    [array] = pipeline.measure(signals_of(imfs)).values()
    return array.to_numpy()


class Kind(NamedTuple):
    options: dict
    case: Case
    view: object = None  # from what is stored to what the case's own feature gives


def like(name, view=None, **options):
    """A kind that stores what the function of this name returns."""
    return Kind(options, CASES[name], view)


def first(values):
    return values[:, 0]


def covariances(x):
    return np.array([np.cov(trial, bias=True) for trial in x])


def erd_oracle(imfs):
    x = t.summed(imfs)
    power = o.amplitude(x - x.mean(axis=-1, keepdims=True)) ** 2
    before = power[..., :256].mean(axis=-1, keepdims=True)
    return 100 * (power - before) / before.mean(axis=0)


def ersp_oracle(imfs):
    decibels = 10 * np.log10(o.spectrogram(imfs))
    return decibels - decibels[..., :256].mean(axis=-1, keepdims=True)


def after_the_cue(mean):
    return mean[..., 320:].mean()


def erd_case(noise, fall, tolerance, oracle):
    falling = noise * np.repeat([1, np.sqrt(0.8)], 256)
    checks = (Check(x, size, tolerance, after_the_cue) for x, size in [(noise, 0), (falling, fall)])
    return Case(None, *checks, oracle)


def waveform_oracle(imfs):
    x = t.summed(imfs)
    return (x - x.mean(axis=-1, keepdims=True)).reshape(len(x), 2, 8, -1).mean(axis=-1)


COVARIANCE = Case(
    None,
    Check(known.WHITE, np.eye(2), 0.015),
    Check(known.CORRELATED, [[1, 0.6], [0.6, 1]], 0.015),
    lambda x: covariances(t.summed(x)),
    degree=2,
)
STEP = np.repeat([-1.0, 1.0], 256)
BASELINE = {"baseline": [-2, -0.25]}

STUDY_KINDS = {
    **{
        name: like(name)
        for name in (
            *("instantaneous", "hilbert_spectrum", "marginal_spectrum", "power_spectrum"),
            *("spectrogram", "channel_correlation", "intrinsic_correlation", "multiscale_entropy"),
        )
    },
    **{
        name: like(name, first)
        for name in (
            *("phase_locking_value", "synchrony_spectrogram"),
            *("noncircularity", "power_difference"),
        )
    },
    **{n: like(n, bands=BANDS) for n in ("band_power", "synchrony_matrix", "asymmetry_matrix")},
    **{name: like(name, first, bands=BANDS) for name in ("asymmetry", "periodogram_asymmetry")},
    "holospectrum": like("holospectrum", bins_per_octave=1),
    "waveform_shape": like("waveform_shape", n_bins=8, method="hilbert"),
    "synchrony": like("band_synchrony", first, bands=BANDS),
    "normalized_log_spectrum": like("normalized_log_spectrum", band=[8, 30]),
    "least_squares_weights": like("least_squares_weights", first, target="C4"),
    "band_correlation": like(
        "band_correlation", lambda r: o.as_matrix(r[:, 0, 0], 1), bands=[[8, 30]]
    ),
    "ssvep_response": Kind(
        {"frequencies": [10]},
        CASES["ssvep_response"]._replace(
            oracle=lambda x: o.ssvep_response(x).mean(axis=1), imf_axes=(1,)
        ),
        np.expm1,
    ),
    "spectrum_kurtosis": Kind(
        {},
        Case(
            None,
            # Half of the 65 bins hold the same energy: the least kurtosis that there can be.
            Check(known.trial(*[[known.tone(hz) for hz in range(1, 33)]] * 2), 1, 0.002),
            Check(known.trial(known.tone(10), known.tone(20)), 63 + 1 / 64, 1e-6),
            lambda x: stats.kurtosis(o.hilbert_spectrum(x).mean(axis=-1), -1, fisher=False),
        ),
    ),
    "s_estimator": Kind(
        {"bands": BANDS},
        Case(
            None,
            Check(known.FEW, 0, 0.002),
            Check(
                known.DRIFTING,
                1 - stats.entropy(1 + known.HALF_LOCKED * np.r_[1, -1], base=2),
                0.002,
                lambda m: m[0],
            ),
            lambda x: (
                1
                - stats.entropy(
                    np.linalg.eigvalsh(CASES["synchrony_matrix"].oracle(x)), base=2, axis=-1
                )
            ),
        ),
    ),
    "erd": Kind({"baseline": [-2, 0]}, erd_case(known.WHITE, -20, 2, erd_oracle)),
    "ersp": Kind(
        {"baseline": [-2, 0], "transform": "stft"},
        erd_case(known.WHITE[:100], 10 * np.log10(0.8), 0.25, ersp_oracle),
    ),
    **{
        f"ersp/{transform}": Kind(
            BASELINE | {"transform": transform},
            erd_case(known.WHITE[:100], 10 * np.log10(0.8), 0.3, None),
        )
        for transform in ("hilbert", "morlet", "synchrosqueezed")
    },
    "waveform": Kind(
        {},
        Case(
            None,
            Check(known.WHITE, 0, 0.025),
            Check(known.WHITE + STEP, STEP[::64], 0.025),
            waveform_oracle,
            degree=1,
        ),
    ),
    "csp": Kind({}, COVARIANCE),
    "accsp": Kind({}, COVARIANCE),
    "tangent_space": Kind({}, COVARIANCE, first),
    # Its sources are the channels and then their Hilbert transforms.
    "acsp": Kind({}, COVARIANCE, lambda matrices: matrices[:, :2, :2]),
}
# These need four channels, and store what accsp does.
AS_ACCSP = {"ccsp", "sut_ccsp"}


def as_case(name):
    options, case, view = STUDY_KINDS[name]
    view = view or (lambda values: values)
    return case._replace(
        call=lambda imfs: view(measured(name.partition("/")[0], imfs, **options)),
        takes_signal=False,
    )


EVERYTHING = CASES | {f"study:{name}": as_case(name) for name in STUDY_KINDS}


@pytest.fixture(params=EVERYTHING)
def case(request):
    return EVERYTHING[request.param]


def test_no_feature_and_no_kind_is_left_out():
    assert {name for name in CASES if "/" not in name} == set(f.__all__)
    tables = (get_args(table.model_fields["kind"].annotation) for table in (Csp, Tangent, Waveform))
    kinds = set(KINDS).union(*tables)
    assert {name for name in STUDY_KINDS if "/" not in name} | AS_ACCSP == kinds
    assert all(case.oracle for name, case in EVERYTHING.items() if "/" not in name)


@pytest.mark.parametrize("kind", sorted(AS_ACCSP))
def test_the_complex_kinds_store_the_same_covariances(kind):
    four = signals_of(np.hstack([IMFS, IMFS[::-1]]))._replace(channels=["C3", "C4", "P3", "P4"])
    assert Csp(kind=kind).measure(four).identical(Csp(kind="accsp").measure(four))


@pytest.mark.parametrize("which", ["null", "planted"])
def test_null_data_and_a_planted_effect(case, which):
    imfs, expected, tolerance, view = getattr(case, which)
    found = view(case.call(imfs).mean(axis=0))
    np.testing.assert_allclose(found, np.broadcast_to(expected, np.shape(found)), 0, tolerance)


@pytest.mark.parametrize("name", [name for name, case in EVERYTHING.items() if case.oracle])
def test_an_oracle_agrees(name):
    case = EVERYTHING[name]
    found, expected = case.call(IMFS), case.oracle(IMFS)
    compared = ~np.isnan(expected)
    assert found.shape == expected.shape and compared.mean() > 0.2
    assert_close(found[compared], expected[compared], case.tolerance)


def test_unused_imfs_change_nothing(case):
    found = case.call(np.pad(IMFS, [(0, 0), (0, 0), (0, 3), (0, 0)]))
    for axis in case.imf_axes:
        found, unused = np.split(found, [IMFS.shape[2]], axis)
        assert not unused.any()
    assert_same_values(found, case.call(IMFS))


@pytest.mark.parametrize("name", [name for name in EVERYTHING if name != "study:erd"])
def test_the_rest_of_the_batch_changes_nothing(name):
    """The ERD of a study is the exception: its divisor is the baseline of all trials."""
    batch = np.concatenate([1e3 * IMFS[1:], 0 * IMFS[:1], IMFS[:1]])
    assert_same_values(EVERYTHING[name].call(batch)[-1:], EVERYTHING[name].call(IMFS[:1]))


@pytest.mark.parametrize("unit", [1e-13, 1e6])
def test_units_only_scale_it(case, unit):
    assert_same_values(case.call(unit * IMFS) / unit**case.degree, case.call(IMFS))


def test_an_offset_changes_nothing(case):
    if case.takes_signal:
        shifted = IMFS.copy()
        shifted[:, :, 0] += OFFSETS
    else:
        shifted = gpuemd.memd(SIGNALS + OFFSETS, n_directions=8, max_imfs=4).imfs
    assert_same_values(case.call(shifted), case.call(IMFS), 1e-6)


@pytest.mark.parametrize("name", STUDY_KINDS)
@pytest.mark.parametrize("stages", [{}, {"bandpass": [2, 45]}], ids=["raw", "band-passed"])
def test_a_study_without_imfs_ignores_offsets_and_the_level_of_a_flat_channel(name, stages):
    def measure(x):
        x = f.butterworth(x, SFREQ, stages["bandpass"]) if stages else x
        return measured(name.partition("/")[0], x[:, :, None], stages, **STUDY_KINDS[name].options)

    for x in (SIGNALS, SIGNALS * [[1], [0]], 0 * SIGNALS):
        expected = measure(x)
        assert_same_values(measure(x + OFFSETS), expected, 1e-6)


def assert_same_values(found, expected, tolerance=1e-9):
    assert_close(found, expected, tolerance, np.nanmax(np.abs(expected), initial=0))
