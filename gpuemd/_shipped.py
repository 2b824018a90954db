"""Folders of the repository that a wheel carries inside the package."""

from __future__ import annotations

from pathlib import Path


def shipped(folder: str) -> Path:
    """`workflows`, `cluster` or `kernels`: installed, or in the checkout of an editable install."""
    package = Path(__file__).parent
    installed = package / "_files" / folder
    return installed if installed.is_dir() else package.parent / folder
