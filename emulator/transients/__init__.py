"""Runs networks until they settle, and judges where they end."""
