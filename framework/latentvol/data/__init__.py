"""Readers for users' files. Private: import them from `latentvol`."""
