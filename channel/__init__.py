"""Carries opaque bytes from nodes to a hub: loss models, body propagation, radios and MACs.

Nothing here is public; scenarios choose these parts by name.
"""
