"""Our formulas as machine code, through LLVM. A loop compiles in hundredths of a second.

A `routine` is a Python function that runs once, on `Staged` arrays. These record what is done to
them, in NumPy's words, so most formulas serve NumPy, JAX and this package unchanged. The record is
written as LLVM's text, which holds only numbers and the names in `terms.py`, and never a user's.
"""
