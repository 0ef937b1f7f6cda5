"""What the docs take from the code: reference tables, the public interface, and the examples."""

import contextlib
import re
import shlex
import typing
from dataclasses import fields, is_dataclass
from pathlib import Path

import click
from pydantic import BaseModel

import dftline
from dftline.cli.main import cli
from dftline.inputs.registry import GEOMETRIES, UNREAD, WAVEFUNCTIONS
from dftline.results.storage.study import Fit
from dftline.support.limits import LIMITS
from dftline.tasks.registry import TASKS, load_task
from dftline.theory.algebra.parser import FUNCTIONS
from dftline.theory.ingredient_table import INGREDIENTS
from dftline.theory.potentials.registry import BUILT_IN

ROOT = Path(__file__).resolve().parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?ms)^```(console|python|yaml)\n(.*?)^```$")


def commands(group=cli, prefix=""):
    context = click.Context(group)
    for name in group.list_commands(context):
        command = group.get_command(context, name)
        yield from commands(command, f"{name} ") if isinstance(command, click.Group) else [(prefix + name, command)]


def keys(kind):
    """The dotted names in a result."""
    if typing.get_origin(kind):
        inner = [key for part in typing.get_args(kind) for key in keys(part)]
        return [f"*.{key}" for key in inner] if typing.get_origin(kind) is dict else inner
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        parts = {name: field.annotation for name, field in kind.model_fields.items() if not field.exclude}
    else:
        parts = {field.name: field.type for field in fields(kind)} if is_dataclass(kind) else {}
    return [key for name, part in parts.items() for key in [f"{name}.{inner}" for inner in keys(part)] or [name]]


def interface():
    found = {
        "python": dftline.__all__,
        "potentials": [f"{m.name}({key})" for m in BUILT_IN.values() for key in ("", *m.parameters)],
    }
    found |= {
        f"options of {name}": [flag for each in command.params for flag in each.opts] for name, command in commands()
    }
    found["keys of fit"] = keys(Fit)
    return found | {f"keys of {name}": keys(load_task(name).result) for name in TASKS}


def table(columns, rows):
    lines = [columns, ["---"] * len(columns), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", r"\|") for cell in line) + " |" for line in lines)


def _grouped(names):
    groups = {}
    for name in names:
        head, _, last = name.rpartition(".")
        groups.setdefault(head, []).append(last)
    return ", ".join(
        f"`{head}.{{{', '.join(own)}}}`" if head else ", ".join(f"`{key}`" for key in own)
        for head, own in groups.items()
    )


def _commands():
    rows = {
        name: [
            (f"`{', '.join(p.opts)}{f' {p.metavar}' if p.metavar else ''}`", p.help)
            for p in c.params
            if isinstance(p, click.Option)
        ]
        for name, c in commands()
    }
    every = [row for own in rows.values() for row in own]
    shared = [row for row in dict.fromkeys(every) if every.count(row) > 3]
    parts = ["## Shared options", table(["Option", "Meaning"], shared)]
    for name, command in commands():
        example = command.epilog.split("Example:\n")[1].strip()
        parts += [f"## {name}", command.help.split("\n\n")[0], f"    {example}".replace("\n  ", "\n    ")]
        if common := [re.search(r"--[\w-]+", row[0])[0] for row in rows[name] if row in shared]:
            parts.append("Shared options: " + ", ".join(f"`{flag}`" for flag in common) + ".")
        if own := [row for row in rows[name] if row not in shared]:
            parts.append(table(["Option", "Meaning"], own))
        if name in TASKS:
            result = load_task(name).result
            remark = " ".join((result.__doc__ or "").split())
            parts.append(f"JSON: {_grouped(key for key in keys(result) if key != 'notices')}. {remark}".strip())
    return "\n\n".join(parts)


def _formats():
    rows = [
        (each.name, gives, each.state, each.remarks)
        for gives, formats in (("Geometry", GEOMETRIES), ("Orbitals", WAVEFUNCTIONS))
        for each in formats
    ]
    return table(["Format", "Gives", "Charge and spin", "Remarks"], rows)


GENERATED = {
    "formats": _formats,
    "unread": lambda: "Refused by name, with a remedy: " + "; ".join(each.name for each in UNREAD) + ".",
    "commands": _commands,
    "limits": lambda: table(["What", "At most"], [(what, f"{most:,}") for what, most in LIMITS.items()]),
    "potentials": lambda: table(
        ["Name", "What it is (parameters)"], [(f"`{m.name}`", m.described()) for m in BUILT_IN.values()]
    ),
    "functions": lambda: "Functions: " + ", ".join(f"`{name}`" for name in FUNCTIONS) + ".",
    "ingredients": lambda: table(
        ["Name", "Meaning", "Power of q", "of λ"],
        [
            (f"`{name}`", x.meaning, *(("k", "3k − 3") if name == "moment" else (f"{x.amplitude:.3g}", x.length)))
            for name, x in INGREDIENTS.items()
        ],
    ),
}


def with_tables(text):
    return re.sub(
        r"(?s)(<!-- generated: (\w+) -->).*?(<!-- end -->)", lambda m: f"{m[1]}\n{GENERATED[m[2]]()}\n{m[3]}", text
    )


def with_output(text, run):
    """Runs a page's examples in the current folder, and gives the page with the output of each console block.

    A block whose first line is a comment that names a file is saved as that file. A line `$ NAME='text'` sets a shell
    variable, which later commands of the page may use as "$NAME".
    """
    Path("data").symlink_to(ROOT / "data")
    variables = {}

    def output(line):
        if assignment := re.fullmatch(r"(\w+)='(.*)'", line):
            variables[assignment[1]] = assignment[2]
            return ""
        return run(re.sub(r'"\$(\w+)"', lambda used: shlex.quote(variables[used[1]]), line.removeprefix("dftline ")))

    def replace(match):
        kind, body = match.groups()
        if name := re.match(r"# (\S+\.\w+)\n", body):
            Path(name[1]).write_text(body)
        elif kind == "python":
            with contextlib.redirect_stdout(None):
                exec(body, {})
        elif kind == "console":
            body = "".join(f"$ {line}\n{output(line)}" for line in re.findall(r"(?m)^\$ (.*)", body))
        return f"```{kind}\n{body}```"

    return BLOCK.sub(replace, text)
