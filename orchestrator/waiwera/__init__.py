"""Waiwera's formats: render input, judge a log, read output."""
