"""Compressing pairs into normal points."""
