"""Recognising a dataset: which variable plays which role, in what unit, on which dates."""
