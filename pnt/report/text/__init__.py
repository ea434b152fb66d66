"""Records go in, and sentences and commands come out, for the terminal and the report alike."""
