"""Print the lower bounds that pyproject.toml gives users, as exact versions for pip."""

from pathlib import Path

import tomllib

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for needed in project["dependencies"] + extras["io"] + extras["plot"] + extras["report"]:
    if not needed.startswith("pmrlogit["):
        bounds, sign, marker = needed.partition(";")
        name, lowest = bounds.split(",")[0].split(">=")
        print(f"{name}=={lowest}{sign}{marker}")
