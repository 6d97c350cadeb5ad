"""Steps a run. Kernels, ghost cells and MPI stay in here, behind `view.RunView`."""
