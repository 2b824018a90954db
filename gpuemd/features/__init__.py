"""What can be measured on signals and their IMFs, on NumPy, CuPy or JAX arrays.

Leading axes are a batch, time is last, frequencies are in Hz, and results are float64.
"""

from gpuemd.features.bandpass import butterworth
from gpuemd.features.correlation import (
    band_correlation,
    channel_correlation,
    intrinsic_correlation,
    least_squares_weights,
    noncircularity,
    power_difference,
    s_estimator,
)
from gpuemd.features.entropy import multiscale_entropy
from gpuemd.features.event_related import erd, ersp
from gpuemd.features.hilbert import hilbert_spectrum, instantaneous, marginal_spectrum
from gpuemd.features.lateralisation import asymmetry, asymmetry_matrix, periodogram_asymmetry
from gpuemd.features.quality import (
    alignment,
    orthogonality_index,
    reconstruction_error,
    spectral_overlap,
)
from gpuemd.features.spectra import (
    band_power,
    normalized_log_spectrum,
    power_spectrum,
    spectrum_kurtosis,
    ssvep_response,
)
from gpuemd.features.synchrony import (
    band_synchrony,
    phase_coherence,
    phase_locking_value,
    synchrony_matrix,
    synchrony_spectrogram,
)
from gpuemd.features.time_frequency import spectral_bandpass, spectrogram

__all__ = [
    "alignment",
    "asymmetry",
    "asymmetry_matrix",
    "band_correlation",
    "band_power",
    "band_synchrony",
    "butterworth",
    "channel_correlation",
    "erd",
    "ersp",
    "hilbert_spectrum",
    "instantaneous",
    "intrinsic_correlation",
    "least_squares_weights",
    "marginal_spectrum",
    "multiscale_entropy",
    "noncircularity",
    "normalized_log_spectrum",
    "orthogonality_index",
    "periodogram_asymmetry",
    "phase_coherence",
    "phase_locking_value",
    "power_difference",
    "power_spectrum",
    "reconstruction_error",
    "s_estimator",
    "spectral_bandpass",
    "spectral_overlap",
    "spectrogram",
    "spectrum_kurtosis",
    "ssvep_response",
    "synchrony_matrix",
    "synchrony_spectrogram",
]
