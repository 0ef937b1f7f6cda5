"""What has been made once, with the notices that making it gave."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar, cast

from dftline.support.feedback import collect_notices, notice

Made = TypeVar("Made")


class Cache:
    def __init__(self) -> None:
        self._known: dict[Hashable, tuple[object, Sequence[str]]] = {}

    def __contains__(self, key: Hashable) -> bool:
        return key in self._known

    def get_or_make(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """The notices are given at every use, so that each result has them."""
        if key not in self._known:
            with collect_notices() as given:
                made = make()
            self.put(key, made, given)
        known, notices = self._known[key]
        for text in notices:
            notice(text)
        return cast(Made, known)

    def put(self, key: Hashable, made: object, notices: Sequence[str] = ()) -> None:
        """Something that was made elsewhere."""
        self._known[key] = made, notices

    def get(self, key: Hashable) -> object:
        """None if it has not been made."""
        return self._known[key][0] if key in self._known else None

    def part(self, keys: Iterable[Hashable]) -> "Cache":
        chosen = Cache()
        chosen._known = {key: self._known[key] for key in keys}
        return chosen

    def update(self, other: "Cache") -> None:
        self._known |= other._known

    def items(self) -> list[tuple[Hashable, object]]:
        return [(key, made) for key, (made, _) in self._known.items()]
