"""The host's work on families of limit cycles."""
