"""What a market is made of: typed inputs, readers, table schemas and the store."""
