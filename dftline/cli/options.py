"""Command-line options from a request's fields."""

from pathlib import Path
from typing import Any

import click

from dftline.tasks.fields import REPEATED
from dftline.tasks.request import Request

THREADS = click.Option(["--threads"], type=click.IntRange(1, 1024), metavar="N", help="[all usable cores]")
JSON = click.Option(["--json", "as_json"], is_flag=True, help="Print one JSON object instead of tables.")
FORCE = click.Option(["--force"], is_flag=True, help="Replace an existing output file.")
SYSTEM_HELP = (
    "SYSTEM is a geometry file, an element or ion (Ne, Ne+6), a wavefunction file (fchk, Molden, wfn, wfx, PySCF "
    "checkpoint) or a dftline result file."
)


def output_option(metavar: str, text: str, *, required: bool = False) -> click.Option:
    return click.Option(
        ["-o", "--output"], type=click.Path(path_type=Path), metavar=metavar, help=text, required=required
    )


def example(*lines: str) -> str:
    return "\b\nExample:\n" + "\n".join(f"  dftline {line}" for line in lines)


def request_parameters(request: type[Request]) -> list[click.Parameter]:
    parameters: list[click.Parameter] = []
    for name, field in request.model_fields.items():
        if name in ("system", "systems"):
            parameters.append(click.Argument([name], nargs=1 if name == "system" else -1))
        else:
            flag, repeated = field.annotation is bool, REPEATED in field.metadata
            declaration, metavar = ["--" + name.replace("_", "-")], None if flag else field.title
            parameters.append(
                click.Option(
                    declaration, is_flag=flag or None, multiple=repeated, metavar=metavar, help=field.description
                )
            )
    return parameters


def given(values: dict[str, Any]) -> dict[str, Any]:
    """The options that the user set."""
    return {key: value for key, value in values.items() if value not in (None, (), False)}
