"""Matching fired pulses to detections."""
