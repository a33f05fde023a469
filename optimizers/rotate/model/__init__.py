"""The rotation model: formations, steps, links and workshops."""
