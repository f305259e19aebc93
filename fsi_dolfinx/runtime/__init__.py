"""What the package runs on: MPI, threads, memory, PETSc, and the versions of DOLFINx."""
