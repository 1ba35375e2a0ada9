"""Compares all that is published with what the proof found."""
