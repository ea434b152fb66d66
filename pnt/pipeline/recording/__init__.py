"""The stages of `record`: a stream's arrival times go in, and its date comes out."""
