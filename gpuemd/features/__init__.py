"""What can be measured on signals and their IMFs, on NumPy, CuPy or JAX arrays.

Leading axes are a batch, time is last, frequencies are in Hz, and results are float64.

Each function also takes a `Decomposition` in place of its IMFs and `sfreq`. A feature of a signal,
such as `band_power`, is then taken of each IMF. One of two signals takes a result of two channels.
"""

from gpuemd.features.bandpass import butterworth as butterworth
from gpuemd.features.correlation import band_correlation as band_correlation
from gpuemd.features.correlation import channel_correlation as channel_correlation
from gpuemd.features.correlation import intrinsic_correlation as intrinsic_correlation
from gpuemd.features.correlation import least_squares_weights as least_squares_weights
from gpuemd.features.correlation import noncircularity as noncircularity
from gpuemd.features.correlation import power_difference as power_difference
from gpuemd.features.correlation import s_estimator as s_estimator
from gpuemd.features.cycles import cycles as cycles
from gpuemd.features.cycles import waveform_shape as waveform_shape
from gpuemd.features.entropy import multiscale_entropy as multiscale_entropy
from gpuemd.features.event_related import erd as erd
from gpuemd.features.event_related import ersp as ersp
from gpuemd.features.hilbert import hilbert_spectrum as hilbert_spectrum
from gpuemd.features.hilbert import instantaneous as instantaneous
from gpuemd.features.hilbert import marginal_spectrum as marginal_spectrum
from gpuemd.features.holospectrum import holospectrum as holospectrum
from gpuemd.features.lateralisation import asymmetry as asymmetry
from gpuemd.features.lateralisation import asymmetry_matrix as asymmetry_matrix
from gpuemd.features.lateralisation import periodogram_asymmetry as periodogram_asymmetry
from gpuemd.features.quality import alignment as alignment
from gpuemd.features.quality import orthogonality_index as orthogonality_index
from gpuemd.features.quality import reconstruction_error as reconstruction_error
from gpuemd.features.quality import spectral_overlap as spectral_overlap
from gpuemd.features.spectra import band_power as band_power
from gpuemd.features.spectra import normalized_log_spectrum as normalized_log_spectrum
from gpuemd.features.spectra import power_spectrum as power_spectrum
from gpuemd.features.spectra import spectrum_kurtosis as spectrum_kurtosis
from gpuemd.features.spectra import ssvep_response as ssvep_response
from gpuemd.features.synchrony import band_synchrony as band_synchrony
from gpuemd.features.synchrony import phase_coherence as phase_coherence
from gpuemd.features.synchrony import phase_locking_value as phase_locking_value
from gpuemd.features.synchrony import synchrony_matrix as synchrony_matrix
from gpuemd.features.synchrony import synchrony_spectrogram as synchrony_spectrogram
from gpuemd.features.time_frequency import spectral_bandpass as spectral_bandpass
from gpuemd.features.time_frequency import spectrogram as spectrogram

__all__ = sorted(name for name, value in list(globals().items()) if hasattr(value, "__wrapped__"))
