"""Peak-hour fleet sizing."""
