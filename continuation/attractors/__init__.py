"""What an orbit settles on."""
