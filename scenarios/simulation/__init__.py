"""Wiring: recording, node, channel, server, scoring."""
