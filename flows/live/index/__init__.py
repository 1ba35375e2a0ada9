"""The index of ingested files: what each speaks of, and until when a run can need it."""
