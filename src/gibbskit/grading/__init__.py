"""Judging other people's draws and samplers against a reference."""
