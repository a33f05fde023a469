"""The `[rotation]` table."""

from .base import Table


class RotationSettings(Table):
    pass
