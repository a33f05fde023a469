"""The line as trains meet it: its platforms and track, and how fast they can run on it."""
