"""Recordings: their formats, their beat marks, and the way to the ADC's input."""
