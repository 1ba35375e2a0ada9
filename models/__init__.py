"""Network factors, clearing and commitment: arrays in, a typed solution out."""
