"""Reading a store back: queries, statements, explanations, replay and audit."""
