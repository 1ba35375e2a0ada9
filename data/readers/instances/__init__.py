"""Reads the unit commitment instances of UnitCommitment.jl and PGLib-UC."""
