"""The `[recovery]` table."""

from .base import Table


class RecoverySettings(Table):
    pass
