"""`make keywords`: write the editors' stub from the settings."""

import inspect
import re
import subprocess
import sys
import textwrap
from pathlib import Path
from types import NoneType, UnionType
from typing import Union, get_args, get_origin

import crr_spark

ROOT = Path(__file__).parents[1]
STUB = ROOT / "crr_spark" / "__init__.pyi"


def type_name(annotation):
    """As it would be written in source, with | for every union."""
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    names = [inspect.formatannotation(member) for member in members if member is not NoneType]
    return re.sub(r"collections\.abc\.|typing\.|os\.", "", " | ".join(names + ["None"] * (NoneType in members)))


def keywords():
    return list(inspect.signature(crr_spark.estimate).parameters.values())[1:]


def stub():
    homes = {name: getattr(crr_spark, name).__module__ for name in crr_spark.__all__ if name != "estimate"}
    parameters = "".join(f"{p.name}: {type_name(p.annotation)} = {p.default!r}," for p in keywords())
    lines = [line for text in crr_spark.estimate.__doc__.splitlines() for line in wrapped(text)]
    source = [
        "# Written by `make keywords`. To change it, change settings/declared.py.",
        "import datetime\nfrom collections.abc import Mapping, Sequence",
        "from os import PathLike\nfrom typing import Any, Literal",
        *(f"from {home} import {name} as {name}" for name, home in homes.items()),
        "__version__: str",
        f"def estimate(frame: Any = None, *, {parameters}) -> Result:",
        textwrap.indent('"""' + "\n".join(lines) + '\n"""', "    "),
    ]
    text = "\n".join(source)
    for step in (["check", "--fix-only", "--select=I,F401"], ["format"]):
        command = [sys.executable, "-m", "ruff", *step, "--quiet", "--stdin-filename", STUB, "-"]
        text = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=True, cwd=ROOT).stdout
    return text


def wrapped(line):
    return textwrap.wrap(line, 116, subsequent_indent=re.match(" *", line)[0]) or [""]


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
