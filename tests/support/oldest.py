"""Prints constraints for pip that hold each dependency to the oldest version that we allow."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["dev"]]:
    if found := re.match(r"([\w-]+)(\[.*\])?>=([\d.]+)", requirement):
        print(f"{found[1]}=={found[3]}")

# The oldest matplotlib, typer and scikit-learn use things that later versions of these three
# deprecate, and every warning fails a test.
print("pyparsing<3.3\nclick<8.3\npytest<9")
