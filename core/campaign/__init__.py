"""The campaign file: who ranges to what, and what is estimated. One module a section."""
