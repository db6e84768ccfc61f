"""Sources, their controls and separators, and the network that joins them."""
