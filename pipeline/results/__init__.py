"""What simulated days measure, with estimates of it and the words for them."""
