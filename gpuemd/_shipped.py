"""Folders of the repository that a wheel carries inside the package."""

from __future__ import annotations

from pathlib import Path


def shipped(folder: str) -> Path:
    """Find `workflows`, `cluster` or `kernels`, in the installed package or in the checkout."""
    package = Path(__file__).parent
    installed = package / "_files" / folder
    return installed if installed.is_dir() else package.parent / folder
