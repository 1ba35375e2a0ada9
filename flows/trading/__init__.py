"""A book of trades in a store, the floors that it can be opened on, and the study tool."""
