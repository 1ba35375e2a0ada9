"""A market folder: plain tables in our own format."""
