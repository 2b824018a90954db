"""What can be measured on signals and their IMFs. Leading axes are a batch throughout."""

from gpuemd.features.bandpass import butterworth

__all__ = ["butterworth"]
