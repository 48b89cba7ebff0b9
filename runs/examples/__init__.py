"""Scripts and study files to copy from."""
