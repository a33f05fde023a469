"""An operator's records of how trains really ran, and its log of incidents."""
