"""Checks somnod against another scoring of the same recording."""
