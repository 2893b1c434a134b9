"""Runs a real circuit, through converters whose driver the user has written."""
