"""A railway's own rules as parts of the circulation: through trains, bans, and rules on stock."""
