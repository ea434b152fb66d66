"""One module for each format: a path goes in, and what `metadata.stored` describes comes out.

`raw` is the simplest, and the model for a new one. `matrices` underlies the MATLAB readers, and
`foreign` names the forms that are not read. `detection`, above, lists them all.
"""
