"""What is worn: ADC, sensing matrix, encoders, packet format, node process and energy."""

from sensor_node.matrix import sparse_binary_matrix

__all__ = ["sparse_binary_matrix"]
