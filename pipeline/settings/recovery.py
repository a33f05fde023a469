"""The `[recovery]` table."""

from .base import Table


class RecoverySettings(Table):
    @property
    def needs_scenario_blocks(self) -> bool:
        """Whether these keys ask for more than the expected crowding can give."""
        return False
