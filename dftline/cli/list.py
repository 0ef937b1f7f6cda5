"""The command `dftline list`, which shows or searches the potentials."""

import json
import sys
from contextlib import redirect_stdout

import click

from dftline.cli.options import example
from dftline.results.text import render
from dftline.support.errors import suggestion
from dftline.tasks.framework.option_types import plugin_files
from dftline.tasks.framework.result import Table
from dftline.theory.potentials.plugin import load_plugin
from dftline.theory.potentials.registry import BUILT_IN, libxc_models


@click.command("list", epilog=example("list", "list becke exchange"))
@click.argument("words", nargs=-1)
@click.option("--plugin", multiple=True, metavar="FILE.py", help="Include this file's potentials; it is run.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of a table.")
def command(words: tuple[str, ...], plugin: tuple[str, ...], as_json: bool) -> None:
    """Show the potentials, or those whose name, kind or description holds all of WORDS."""
    with redirect_stdout(sys.stderr):  # stdout is for results, whatever a plugin prints
        plugins = [model for file in plugin_files(plugin) for model in load_plugin(file)]
    models = [*(("plugin", m) for m in plugins), *(("built in", m) for m in BUILT_IN.values()), *libxc_models()]
    found = [
        (kind, model)
        for kind, model in models
        if all(word.lower() in f"{model.name} {kind} {model.summary}".lower() for word in words)
    ]
    if as_json:
        entries = [
            {"name": m.name, "kind": kind, "summary": m.summary, "parameters": m.parameters} for kind, m in found
        ]
        click.echo(json.dumps({"potentials": entries}, indent=2))
    elif found:
        rows = [[model.name, kind, model.described(limit=200 if len(found) == 1 else 3)] for kind, model in found]
        click.echo(
            render([Table(["Name", "Kind", "Description"], rows), "PySCF's short names (pbe, blyp, vwn) work too."])
        )
    else:
        click.echo(f"No potential matches.{suggestion(words[0], [model.name for _, model in models])}")
