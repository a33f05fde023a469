"""Ways to find and improve plans, none of which proves anything."""
