"""Readers for the files that radios write."""
