"""One run of a market, from inputs to publication. Nothing here needs Prefect."""
