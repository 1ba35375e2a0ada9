"""The DC network: its topology, PTDFs, LODFs and GDFs, its contingencies, and the screening of their flows."""
