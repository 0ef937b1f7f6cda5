"""Arrange the help: commands by the steps of designing a potential, and options by their topic."""

import click

STEPS = {
    "1. Find the exact potential": ("invert",),
    "2. Solve with a model, and give it an energy": ("scf", "reconstruct", "evaluate", "list"),
    "3. Ask whether that energy can be trusted (--repair mends a stray potential)": ("check", "derive", "bounds"),
    "4. Compare it, and fit it": ("compare", "plot", "run", "fit", "show"),
    "5. Use it (in Python, dftline.attach takes it into PySCF)": ("response", "bind"),
    "Neighbouring theories": ("expand", "three-density", "pft"),
}
# An option that is in no group is the command's own.
_MAIN = ("functional", "formula", "basis", "density", "output")
_SHARED = {
    "The potential": ("energy-formula", "param", "spin-scaling", "repair", "plugin"),
    "The system": ("charge", "spin", "multiplicity", "unit", "frame", "bond-length"),
    "Paths and accuracy": ("path", "origin", "grid", "tolerance", "nodes", "density-fit"),
    "The Kohn–Sham solver": ("unrestricted", "occupations", "configuration", "guess", "max-cycles"),
    "The figure": ("title", "size", "xlim", "ylim", "difference-ylim", "xscale"),
    "Output and machine": ("json", "force", "workers", "threads", "scheduler", "help"),
}


class GroupedCommand(click.Command):
    """A command whose help lists its options in titled groups.

    The options that most people need come first, with those that are the command's own.
    """

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows = {
            each.opts[-1].removeprefix("--"): row
            for each in self.get_params(ctx)
            if isinstance(each, click.Option) and (row := each.get_help_record(ctx))
        }
        grouped = set(_MAIN).union(*_SHARED.values())
        own = [name for name in rows if name not in grouped]
        for title, names in {"Main options": (*_MAIN, *own), **_SHARED}.items():
            if found := [rows[name] for name in names if name in rows]:
                with formatter.section(title):
                    formatter.write_dl(found)
