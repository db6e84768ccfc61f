"""Derivatives of a finished simulation's output by its input, at the states that it saved."""
