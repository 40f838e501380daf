"""Problem in, plan out. docs/planning-model.md describes the format and the search."""
