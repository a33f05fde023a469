"""The DC supply: substations, the line's resistance, and trains as moving loads."""
