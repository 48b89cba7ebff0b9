"""Phase portraits, and the Poincaré compactification."""
