"""One interval of a case: cleared or validated, with no store."""
