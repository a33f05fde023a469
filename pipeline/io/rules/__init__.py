"""Reading a railway's own rules: through trains, empty runs, and which units may go where."""
