"""Gather the notices of a batch's jobs, so that one which comes at every point of a scan is given once."""

import re
from collections.abc import Iterator, Sequence

from dftline.results.storage.record import Record
from dftline.results.storage.view import number_in
from dftline.results.tables.errors import grouped

_NUMBER = re.compile(r"(?<![\w.-])[-+]?\d+\.?\d*(?:e[-+]?\d+)?(?![\w-])")


def _pattern(record: Record, text: str) -> tuple[str, ...]:
    """Return what a notice has in common with those that differ from it only in numbers. Names stay as they are."""
    own = (str(record.row[key]) for key in ("system", "basis"))
    names = [name for name in own if name and re.search(rf"(?<!\w){re.escape(name)}(?!\w)", text)]
    return _NUMBER.sub("#", text), *names


def once_each(records: Sequence[Record]) -> Iterator[str]:
    """Yield each notice once, and say where in a scan it came, unless that is everywhere."""
    given = [(record, text) for record in records for text in record.notices]
    every = {number_in(record.row, "bond") for record in records} - {None}
    for own in grouped(given, lambda pair: _pattern(*pair)).values():
        text, bonds = own[0][1], [number_in(record.row, "bond") for record, _ in own]
        lengths = sorted({bond for bond in bonds if bond is not None})
        if any(other != text for _, other in own):
            text += f" That is the first of {len(own)} such notices; `dftline show --details` has all."
        if None in bonds or set(lengths) == every:
            yield text
        elif len(lengths) == 1:
            yield f"At {lengths[0]:.10g} Å: {text}"
        else:
            yield f"At {len(lengths)} points from {lengths[0]:.10g} to {lengths[-1]:.10g} Å: {text}"
