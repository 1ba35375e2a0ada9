"""The rules on the whole system: what a dispatch does to the network, and what the network's duals are worth."""
