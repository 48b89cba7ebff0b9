"""What a run gives: points, branches and diagrams, their tables and their files."""
