"""What was read, matched, dropped and assumed on the way into a study."""

import re
from dataclasses import dataclass
from typing import Literal

NoteKind = Literal["read", "matched", "dropped", "assumed", "warning"]
_ONE_OF = re.compile(r"(?<![\d,.])(1 (?:station|trip|day|journey))s\b")


@dataclass(frozen=True)
class Note:
    kind: NoteKind
    text: str


class Notes(list[Note]):
    """Collects notes while files are read, each once."""

    def add(self, kind: NoteKind, text: str) -> None:
        note = Note(kind, _ONE_OF.sub(r"\1", text))
        if note not in self:
            self.append(note)
