"""Small bundled studies, written for the project and illustrative only."""
