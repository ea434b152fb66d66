"""Running the pieces of a long job, locally or on Dask."""
