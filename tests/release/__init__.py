"""Holds today's code to release 0.1.0: the same messages, and an upgrade that loses nothing.

The release is installed from git history. A checkout without history uses the recordings in
`recordings/`, which the release made; `python -m tests.release.record` writes them.
"""
