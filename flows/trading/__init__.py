"""A book of trades in a store, the cases that it can be opened on, and the study tool."""
