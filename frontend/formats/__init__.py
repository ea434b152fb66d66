"""The files that radios write go in, and `Recording`s come out. Start at `opening`.

detection   which format a path is in
readers     one module for each format, and `sigmf` for that one
metadata    what a reader finds, what file names say, and the timeline that follows
samples     from stored bytes to complex64
parts       joining a recording that is split over files
"""
