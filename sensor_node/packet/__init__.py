"""What node and server agree on: the packet, its bit packing and the codec's interface."""
