"""The stages of a job. Each is skipped while the key of its inputs is unchanged."""
