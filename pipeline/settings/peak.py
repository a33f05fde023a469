"""The `[peak]` table."""

from .base import Share, Table


class PeakSettings(Table):
    max_imbalance: Share | None = None
    train_percentile: Share = 0.5
    seated_share: Share | None = None
