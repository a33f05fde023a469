"""What the reader and the writer of `transfers.txt` agree on."""

from ...clock import HOUR_S

IN_SEAT = "4"
RE_BOARD = "5"
# A transfer may lead into the next day's trips, but not to the same trip a day later.
LONGEST_OVERNIGHT_S = 6 * HOUR_S
