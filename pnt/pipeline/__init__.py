"""One module for each job. `fix.py` shows the main one, from inputs to result."""
