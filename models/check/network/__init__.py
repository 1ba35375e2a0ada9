"""DC power flow, and the flows after outages, by factors of the checker's own."""
