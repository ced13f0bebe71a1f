"""What every part builds on: grids, threads, transforms, conjugate gradients and checks."""
