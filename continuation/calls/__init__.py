"""The public calls. Each checks its arguments, and hands on the work."""
