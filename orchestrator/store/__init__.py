"""The run folder: every file name, atomic writes, the lock."""
