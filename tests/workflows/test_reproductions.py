"""Small, seeded reproductions, against figures from independent implementations."""

import numpy as np
import park2011
import park2013
import pytest
import rehman2013
import thesis

pytestmark = pytest.mark.filterwarnings("ignore::gpuemd.ConvergenceWarning")


def test_park2011_table_1():
    paper = {(6, 5): (13.3, 13.8), (12, 0): (7.5, 9.0), (44, -5): (2.2, 3.0)}
    found = np.array([list(park2011.tone_in_noise(*case, n_draws=20).values()) for case in paper])
    plain, paired = (found - list(paper.values())).T
    # Reruns put EMD within 0.3 dB, and 20 draws have a spread of 0.1. They put BEMD at -0.2 to
    # +1.8, which ours keeps on average; at 6 Hz and 5 dB it is +2.2.
    assert np.abs(plain).max() < 0.5
    assert -0.2 < paired.min() <= paired.mean() < 1.8
    assert np.all(found[:, 1] > found[:, 0])


@pytest.mark.parametrize(
    ("hz", "snr", "reruns"),
    [
        (5, 5, [14.2, 16.5, 17.1, 18.4]),
        (11, 0, [7.7, 9.6, 10.2, 12.3]),
        (23, -5, [3.0, 4.2, 4.8, 5.0]),
    ],
)
def test_park2013_table_1(hz, snr, reruns):
    found = park2013.tone_in_noise(hz, snr, 8, (4, 12))
    assert found == pytest.approx(reruns, abs=1)  # both are means of 8 draws, each of spread 0.35
    assert found[0] < found[1] < found[3] and found[2] < found[3]


def test_mode_mixing():
    errors = {name: error for name, (_, error) in rehman2013.mode_mixing(20).items()}
    assert errors["EMD"] > 0.1 > errors["EEMD"] > errors["NA-MEMD"]
    assert errors["NA-MEMD"] < 0.001


def test_filter_bank_alignment_and_impulse_response():
    assert np.all(np.abs(rehman2013.filter_bank(2)[1] - 1.8) < 0.3)
    alignment = rehman2013.alignment(10)
    assert alignment["BEMD"] > alignment["EMD"]
    assert rehman2013.impulse_response(20).argmax(axis=1).tolist() == [128] * 5


def test_asymmetry_kurtosis_and_synchrony():
    assert park2011.two_tones()[[13, 47]] == pytest.approx([1.89 / 3.89, 0.69 / 2.69], abs=0.01)
    for found in (
        park2011.kurtosis(12, 0, 10),
        thesis.synchrony_in_band(thesis.tone(10, 10), (9, 11), 2, 10),
    ):
        assert found["BEMD"] > found["EMD"]
    assert thesis.chirp()[1] < 2  # Hz, of a sweep over 50


def test_complex_csp_needs_the_pseudo_covariance():
    scores = thesis.complex_csp("ND+CN", n_splits=10)
    assert scores["ACCSP"] == pytest.approx(scores["CSP"])
    assert scores["CSP"] > scores["CCSP"]


def test_plain_csp_leaves_no_room_for_the_lead_that_the_thesis_gives_sut_ccsp():
    draws = [thesis.complex_csp("ND+UN", seed, n_splits=5) for seed in range(3)]
    room = np.mean([scores["ceiling"] - scores["CSP"] for scores in draws])
    assert -3 < room < thesis.TABLE_8_1["SUTCCSP"][2] - thesis.TABLE_8_1["CSP"][2]


def test_the_ssvep_stands_out_in_its_imf(real_data):
    _, response = rehman2013.ssvep(real_data, "33025", 13)["NA-MEMD"]
    _, at_rest = rehman2013.ssvep(real_data, "33024", 13)["NA-MEMD"]
    assert response.max() > 0.6 * response.sum()
    assert response.max() > 2 * at_rest.max()
