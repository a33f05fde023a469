"""Weekly rotations with maintenance."""
