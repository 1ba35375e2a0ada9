"""PSS/E's files: RAW networks, and lists of contingencies and of monitored elements."""
