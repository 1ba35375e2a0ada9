"""Readers that turn files into typed inputs, or refuse them with the cause."""
