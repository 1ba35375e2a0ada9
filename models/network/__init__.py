"""The network, its contingencies and the screening of their flows."""
