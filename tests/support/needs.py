"""What some tests need from the machine. Without it they skip visibly, and in CI they fail."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI lacks {what}")
    pytest.skip(f"needs {what}")


def need_tools(*names):
    for name in names:
        if not shutil.which(name):
            lacking(name)


def real_data():
    folder = Path(os.environ.get("GPUEMD_TEST_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        lacking("real EEG in the folder that GPUEMD_TEST_DATA names")
    return folder
