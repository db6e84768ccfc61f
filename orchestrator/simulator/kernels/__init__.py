"""The compiled inner loops. They allocate nothing: callers own every array."""
