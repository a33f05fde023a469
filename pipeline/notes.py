"""What was read, matched, dropped and assumed on the way into a study."""

from dataclasses import dataclass
from typing import Literal

NoteKind = Literal["read", "matched", "dropped", "assumed"]


@dataclass(frozen=True)
class Note:
    kind: NoteKind
    text: str


class Notes(list[Note]):
    """Collects notes while files are read, each once."""

    def add(self, kind: NoteKind, text: str) -> None:
        if (note := Note(kind, text)) not in self:
            self.append(note)
