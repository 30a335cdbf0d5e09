"""An R object as the parser leaves it, with its values, attributes and members within reach."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from capmiss_lib.reading.containers.encoding import decode
from capmiss_lib.reading.table import as_text

_LATIN1, _UTF8 = 4, 8  # R's marks on a string. One with neither is in its computer's encoding.


@dataclass(frozen=True)
class RObject:
    node: Any
    encoding: str | None
    """Of the strings that do not give their own."""
    notes: dict[str, str]
    """What has been assumed in converting the file's objects, by kind."""

    @property
    def kind(self) -> str:
        return self.node.info.type.name

    @property
    def values(self) -> Any:
        """A list of texts; an array of floats, with NaN for NA; or a list of objects."""
        if self.kind == "STR":
            return [self._text(each) for each in self.node.value]
        if self.kind in ("LGL", "INT", "REAL"):
            return np.ma.filled(self.node.value.astype(float), np.nan)
        return [replace(self, node=each) for each in self.node.value] if self.kind == "VEC" else []

    @property
    def attributes(self) -> dict[str, "RObject"]:
        return self._pairs(self.node.attributes)

    def attribute(self, name: str) -> Any:
        """Its values, or an empty list."""
        found = self.attributes.get(name)
        return [] if found is None else found.values

    def is_a(self, name: str) -> bool:
        return name in self.attribute("class")

    @property
    def cells(self) -> Any:
        """The values of a matrix or an array, in its shape."""
        return np.reshape(self.values, self.attribute("dim").astype(int), order="F")

    @property
    def labels(self) -> list[Any]:
        """For each dimension of an array, the names along it, or None."""
        found = [each.values or None for each in self.attribute("dimnames")]
        return found or [None] * len(self.attribute("dim"))

    @property
    def members(self) -> dict[str, "RObject"]:
        """Those of a list or a workspace, each under a name of its own."""
        if self.kind != "VEC":
            return self._pairs(self.node)
        members: dict[str, RObject] = {}
        names = self.attribute("names") or [""] * len(self.node.value)
        for k, (name, member) in enumerate(zip(names, self.values, strict=True), 1):
            members[name if name and name not in members else f"{name}{k}"] = member
        return members

    def _pairs(self, chain: Any) -> dict[str, "RObject"]:
        pairs = {}
        while chain is not None and chain.info.type.name == "LIST":
            name = self._text((chain.tag.referenced_object or chain.tag).value)
            value, chain = chain.value
            pairs[name] = replace(self, node=value)
        return pairs

    def _text(self, string: Any) -> str:
        data = string.value or b""
        if data.isascii() or string.info.gp & _UTF8:
            return as_text(data)
        if string.info.gp & _LATIN1:
            return as_text(data.decode("cp1252", "replace"))
        text, notes = decode(data + b"\n", self.encoding)
        for note in notes:
            self.notes.setdefault(note.code, note)
        return as_text(text)
