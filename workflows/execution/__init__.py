"""Where work runs: Dask workers, MPI ranks, Slurm jobs and the output folder."""
