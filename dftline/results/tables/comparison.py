"""Tabulate a batch's rows side by side, with statistics over its systems and a ranking of its `compare` jobs."""

from collections.abc import Sequence

from dftline.results.storage.view import number_in
from dftline.results.tables.errors import Errors, grouped
from dftline.results.tables.export import all_columns
from dftline.results.tables.like import PATHS, compared, joined_paths, likes
from dftline.tasks.reports.energies import BY_CONVENTION
from dftline.tasks.reports.result import Cell, Report, Row, Table, fixed
from dftline.theory.reconstruction.paths import path_label

LABELS = ("system", "density", "basis", "functional", "settings")
ENERGIES = (*PATHS, "lower", "upper")
_MERGED_TASKS = ("reconstruct", "bounds", "check")  # tasks on one density and potential, which share a line
_FIRST_COLUMNS = (*PATHS, "spread", "lower", "upper", "conventional")
_MOST_NAMED = 3  # jobs that have the same remark
_BOOKKEEPING = (*LABELS, "bond", "task", "status", "reason", "by_convention")
_SMALLEST_FIXED_POINT = 1e-4  # six decimals would show too little of a smaller number
_DISTANCES = {
    "potential_error_shifted": "v, shifted",
    "potential_error": "v",
    "density_error": "density",
    "homo_error": "HOMO",
}
_ENERGY_ERROR = "energy_error_"
_ORDER = (
    "The order is by the column 'v, shifted': the root mean square error of the potential, once its mean error is "
    "subtracted.\nA potential that lacks a system comes after those that have all.\n"
)


def merged(rows: Sequence[Row]) -> list[Row]:
    """Merge the finished rows of reconstruct, bounds and check into one for each system, density and potential."""
    lines: dict[tuple[Cell, ...], Row] = {}
    for row in rows:
        if row["status"] == "done" and row["task"] in _MERGED_TASKS:
            line = lines.setdefault(tuple(row.get(key) for key in (*LABELS, "bond")), {})
            line |= {key: value for key, value in row.items() if line.get(key) is None}
    return list(lines.values())


def references(rows: Sequence[Row]) -> list[str]:
    """Return the columns that hold conventional energies: the parent functional's, and those of `--against`."""
    names = dict.fromkeys(key for row in rows for key, value in row.items() if value is not None)
    return [name for name in names if name == "conventional" or name.startswith("against_")]


def heading(column: str) -> str:
    """Return a column's name as a table shows it, with Λ for L."""
    if column == "bond":
        return "bond / Å"
    if column.startswith("unlike_"):
        return f"{column.removeprefix('unlike_')} (whole)"
    return path_label(column.removeprefix("against_")).replace("total_L", "total_Λ").replace("error_L", "error_Λ")


def joined_heading(column: str, joined: Sequence[str]) -> str:
    """Return a column's heading, which for the first of the `joined` paths names them all, as in Q = Λ = Z."""
    if column not in joined:
        return heading(column)
    return "total " * column.startswith("total_") + " = ".join(
        path_label(each.removeprefix("total_")) for each in joined
    )


def _cell(row: Row, key: str) -> str:
    value = row.get(key, "")
    if key == "spread" and row.get("by_convention") and value is not None:
        return "by convention"
    if isinstance(value, float) and key == "bond":
        return f"{value:.10g}"
    if isinstance(value, float):
        return f"{value:.1e}" if key == "spread" or 0 < abs(value) < _SMALLEST_FIXED_POINT else f"{value:.6f}"
    return "—" if value is None else str(value)


def measured(row: Row, key: str, decimals: int) -> tuple[str, str]:
    """Return the cells of a fitted value and of its error, which are empty if the row lacks them."""
    value, error = (number_in(row, column) for column in (key, f"{key}_error"))
    return "" if value is None else fixed(value, decimals), "" if error is None else f"{error:.1g}"


def varying(rows: Sequence[Row]) -> list[str]:
    """Return the columns of `LABELS` in which the rows differ."""
    return [key for key in LABELS if len({row[key] for row in rows}) > 1]


def _is_derived(column: str) -> bool:
    """Tell whether a column is a total that only reactions need, which would make the table too wide."""
    return column == "total_conventional" or column.startswith("total_against_")


def _section(title: str, rows: Sequence[Row]) -> Report:
    if not rows:
        return []
    labels = varying(rows) or ["system"]
    shared = ", ".join(str(rows[0][key]) for key in LABELS if key not in labels and rows[0][key])
    if any("bond" in row for row in rows):
        labels.append("bond")
    values = [key for key in all_columns(rows) if key not in _BOOKKEEPING and not _is_derived(key)]
    values = [key for key in values if key in ENERGIES or any(row.get(key) is not None for row in rows)]
    columns = [*labels, *dict.fromkeys([*(key for key in _FIRST_COLUMNS if key in values), *values])]
    joined = [joined_paths(rows, prefix) for prefix in ("", "total_")]
    columns = [
        key for key in columns if not any(key in own[1:] for own in joined) and not (joined[0] and key == "spread")
    ]
    headings = [joined_heading(key, joined[key.startswith("total_")]) for key in columns]
    table = Table(headings, [[_cell(row, key) for key in columns] for row in rows])
    return [title + (f" ({shared})" if shared else ""), table]


def _statistics(lines: Sequence[Row]) -> Report:
    """Tabulate the mean signed, mean absolute and largest difference from each conventional energy, in hartree."""
    labels = [key for key in varying(lines) if key != "system"]
    rows = []
    for group, own in grouped(lines, lambda line: tuple(str(line[key]) for key in labels)).items():
        joined = joined_paths(own)
        for reference in references(own):
            for column in ENERGIES if reference == "conventional" else PATHS:
                pairs = [(line.get(column), line.get(reference)) for line in own]
                differences = [a - b for a, b in pairs if isinstance(a, float) and isinstance(b, float)]
                errors = Errors.among(differences, len(own))
                if len(errors.found) > 1 and column not in joined[1:] and not {column, reference} <= set(joined):
                    sizes = (f"{errors.measures[key]:.2e}" for key in ("mean", "mean_absolute", "largest"))
                    paths = [key for key in joined if key in PATHS]
                    own_name = f"({joined_heading(column, paths)})" if column in joined else heading(column)
                    rows.append([*group, f"{own_name} − {heading(reference)}", errors.count, *sizes])
    columns = [*labels, "difference", "systems", "mean", "mean absolute", "largest"]
    return ["Statistics over the systems / Eh", Table(columns, rows)] if rows else []


def not_compared(lines: Sequence[Row]) -> list[str]:
    """Return a remark for each reason why a potential is not compared with a functional of --against."""
    unlike = [
        (like.label, str(line["functional"])) for line in lines for like in likes(line).values() if like.energy is None
    ]
    return [
        f"No like-with-like comparison for {', '.join(dict.fromkeys(name for _, name in own))}: {reason}."
        for reason, own in grouped(unlike, lambda pair: pair[0]).items()
    ]


def _ranking(rows: Sequence[Row]) -> Report:
    """Return a table of `compare` jobs for each kind of reference, with the nearest to the exact potential first."""
    energies = [key for key in all_columns(rows) if key.startswith(_ENERGY_ERROR)]
    titles = _DISTANCES | {key: f"E on {path_label(key.removeprefix(_ENERGY_ERROR))}" for key in energies}
    report: Report = []
    for reference, jobs in grouped(rows, lambda row: row["reference"]).items():
        groups = grouped(jobs, lambda row: str(row["functional"]))
        systems = max(map(len, groups.values()))
        errors = {
            name: [Errors.among((row.get(key) for row in own), systems) for key in titles]
            for name, own in groups.items()
        }
        places = {name: (-len(first.found), first.measures["mean_absolute"]) for name, (first, *_) in errors.items()}
        order = sorted(groups, key=lambda name: places[name])
        table = [[str(rank), name, *map(_mean_absolute, errors[name])] for rank, name in enumerate(order, 1)]
        if len(table) > 1:
            over = f"{systems} {'systems' if systems > 1 else 'system'}"
            title = f"Ranking against exact {reference}: mean absolute errors over {over}"
            report += [title, Table(["rank", "functional", *titles.values()], table), _ORDER]
    return report


def _mean_absolute(errors: Errors) -> str:
    mean = errors.measures["mean_absolute"]
    return "—" if mean is None else f"{mean:.4f}" + (f" ({errors.count})" if errors.missing else "")


def describe(row: Row) -> str:
    """Name a row's job for a message, by its task, its labels and its bond length."""
    words = [str(row[key]) for key in ("task", *LABELS) if row[key]]
    return ", ".join([*words, f"{_cell(row, 'bond')} Å"] if "bond" in row else words)


def comparison(rows: Sequence[Row]) -> Report:
    """Return the tables of all finished rows: the energies, their statistics, the other tasks and the ranking."""
    lines = merged(rows)
    tasks = grouped((row for row in rows if row["status"] == "done"), lambda row: str(row["task"]))
    alike = list(map(compared, lines))
    report = _section("Energies / Eh", alike) + _statistics(alike) + not_compared(lines)
    for task, own in tasks.items():
        if task not in _MERGED_TASKS:
            report += _section(task, own)
    report += [BY_CONVENTION] * any(row.get("by_convention") for row in rows)
    return report + _ranking(tasks.get("compare", []))


def remarks(rows: Sequence[Row]) -> Report:
    """Return the lines that say why numbers or jobs are missing."""
    report: Report = []
    remarked = [row for row in rows if row["status"] == "done" and row["reason"]]
    for reason, own in grouped(remarked, lambda row: row["reason"]).items():
        if len(own) > _MOST_NAMED:
            report.append(f"{len(own)} jobs (`dftline show --columns system,functional,reason` lists them): {reason}")
        else:
            report += [f"{describe(row)}: {reason}" for row in own]
    report += [f"FAILED {describe(row)}: {row['reason']}" for row in rows if row["status"] == "failed"]
    if pending := sum(row["status"] == "pending" for row in rows):
        report.append(f"{pending} jobs have not run yet; the same command resumes them.")
    return report
