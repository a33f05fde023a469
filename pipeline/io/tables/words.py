"""The words of a heading, by which a column is known where its whole heading is not."""

import re
import unicodedata

from .cells import plain

# Chinese, Japanese and Korean headings have no spaces between their words.
_UNSPACED = re.compile(r"[\u2e80-\ud7af]")
_BREAK = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})|(?<=\D)(?=\d)|(?<=\d)(?=\D)")


def words_of(heading: str) -> list[str]:
    """`EntryTapCount` and `entry_tap_count` have the same three words."""
    return plain(_BREAK.sub(" ", heading)).split()


def is_unspaced(text: str) -> bool:
    """Whether a text is in a script that does not part its words."""
    return bool(_UNSPACED.search(text))


class Vocabulary:
    """Words, in several languages, that mean the same in a heading."""

    def __init__(self, words: str) -> None:
        self.words = tuple(words.split())
        self._whole = {plain(word) for word in self.words}
        self._parts = [word for word in self.words if is_unspaced(word)]

    def is_in(self, heading: str) -> bool:
        """Whether a heading has one of the words."""
        composed = unicodedata.normalize("NFKC", heading)
        return not self._whole.isdisjoint(words_of(heading)) or any(
            part in composed for part in self._parts
        )

    def rest_of(self, heading: str) -> str:
        """A heading's other words."""
        heading = unicodedata.normalize("NFKC", heading)
        for part in sorted(self._parts, key=len, reverse=True):
            heading = heading.replace(part, " ")
        return " ".join(word for word in words_of(heading) if word not in self._whole)
