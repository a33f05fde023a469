"""Traction power, and how braking trains feed others within an electrical section."""
